#include "diagnose/growth.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numeric>

#include "fourier/fourier_transform.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"
#include "support/straight_line.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

/// The series is cut into this many segments, each of which overlaps half of the next.
constexpr std::size_t segment_count = 11;
/// The past of a frequency is its mean power in the first of them.
constexpr std::size_t past_segments = 7;
constexpr std::size_t shortest_segment = 8;
/// A false alarm only delays a run until it is next judged.
constexpr double growth_false_alarm = 0.02;
/// For a verdict that is given once. The power must then also end this far above all of its past.
constexpr double strict_false_alarm = 1e-4;
constexpr double strict_rise = 4;
/// Student's t of a slope that counts as a steady rise, and the least rise in the logarithm of the
/// power. A limit cycle that is within 0.5% of its amplitude has stopped growing.
constexpr double least_slope_ratio = 5;
constexpr double least_rise = 0.01;
/// The window's sidelobes are 1e-9 of its peak in power, and vary with the phase of a tone.
constexpr double leakage_share = 1e-11;
/// Within this many bins of 0 and of Nyquist, the transform under that window is nearly real.
constexpr std::size_t real_bins = 1;

using BySegment = std::array<double, segment_count>;

/// Whether the logarithm of a power has a clear upward slope over its last `count` values.
bool rises_steadily(const BySegment& power, std::size_t count) {
  std::vector<double> times(count), logs(count);
  std::iota(times.begin(), times.end(), 0);
  for (std::size_t i = 0; i < count; ++i)
    logs[i] = std::log(power[segment_count - count + i] / power.back());
  const StraightLine line(times, logs, std::vector<double>(count, 1));
  const double error = std::sqrt(line.scatter() / line.time_variance / double(count - 2));
  return line.slope > std::max(least_rise / double(count), least_slope_ratio * error);
}

/// Nuttall's window of four terms with a continuous first derivative.
std::vector<double> nuttall_window(std::size_t length) {
  std::vector<double> window(length);
  for (std::size_t n = 0; n < length; ++n) {
    const double c = std::cos(2 * pi * (double(n) + 0.5) / double(length));
    window[n] =
        0.355768 - 0.487396 * c + 0.144232 * (2 * c * c - 1) - 0.012604 * (4 * c * c - 3) * c;
  }
  return window;
}

/// Writes the windowed departures from the windowed mean, with 0 at the gaps. Returns their mean
/// square, and that of the changes from step to step.
std::array<double, 2> window_segment(const double* values, const std::vector<double>& window,
                                     std::vector<double>& out) {
  const double* const end = values + window.size();
  const double* const present = std::find_if_not(values, end, [](double x) { return is_gap(x); });
  const double base = present == end ? 0 : *present;
  double mean = 0;
  double weight = 0;
  for (std::size_t n = 0; n < window.size(); ++n) {
    if (is_gap(values[n])) continue;
    mean += window[n] * (values[n] - base);
    weight += window[n];
  }
  mean /= weight;
  double variance = 0;
  double changes = 0;
  for (std::size_t n = 0; n < window.size(); ++n) {
    const double departure = is_gap(values[n]) ? 0 : values[n] - base - mean;
    const double change = n > 0 ? values[n] - values[n - 1] : 0;
    out[n] = window[n] * departure;
    variance += out[n] * departure;
    if (!is_gap(change)) changes += window[n] * change * change;
  }
  return {variance / weight, changes / weight};
}

}  // namespace

bool is_growing(const std::vector<double>& series, double negligible, bool is_strict) {
  const std::size_t hop = series.size() / (segment_count + 1);
  const std::size_t length = 2 * hop;
  if (length < shortest_segment) return false;
  const std::vector<double> window = nuttall_window(length);
  const std::size_t size = FourierTransform::size_for(length);
  FourierTransform transform(size, false);
  std::vector<double> segment(length);
  std::vector<double> past(FourierTransform::points(size, false));
  BySegment variance{};
  BySegment changes{};
  for (std::size_t s = 0; s < segment_count; ++s) {
    const double* const values = &series[series.size() - (segment_count + 1 - s) * hop];
    const auto powers = window_segment(values, window, segment);
    variance[s] = powers[0] + negligible;
    changes[s] = powers[1] + negligible;
    if (s >= past_segments) continue;
    const Complex* const spectrum = transform(segment.data(), 0, length);
    for (std::size_t j = 0; j < past.size(); ++j)
      past[j] += squared_modulus(spectrum[j]) / past_segments;
  }
  for (const BySegment& power : {variance, changes}) {
    if (is_strict &&
        !(power.back() > strict_rise * *std::max_element(&power[0], &power[past_segments])))
      continue;
    if (rises_steadily(power, segment_count) || rises_steadily(power, segment_count / 2))
      return true;
  }

  // The last segment is still in the buffer. Its power over the past is an F variate, at each of
  // about length / 2 frequencies.
  const double chance = is_strict ? strict_false_alarm : growth_false_alarm;
  const double threshold = f_upper_quantile(chance / double(hop), 2, 2 * past_segments);
  const double edge_threshold = f_upper_quantile(chance / double(hop), 1, past_segments);
  const std::size_t edge = real_bins * size / length;
  const double leakage = leakage_share * max_of(past) + negligible * sum_of_squares(window);
  const Complex* const spectrum = transform(segment.data(), 0, length);
  for (std::size_t j = 0; j < past.size(); ++j) {
    const bool is_real = is_strict && (j <= edge || j + edge >= size / 2);
    if (squared_modulus(spectrum[j]) > (is_real ? edge_threshold : threshold) * (past[j] + leakage))
      return true;
  }
  return false;
}

}  // namespace koopspec::detail
