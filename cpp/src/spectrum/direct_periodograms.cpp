#include "spectrum/direct_periodograms.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/elementary.hpp"
#include "noise/level.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// A parabola through three points then gives the top of a line to about 1%.
constexpr double least_oversampling = 3;
constexpr double least_window_peak = 0.15;
constexpr std::size_t most_window_peaks = 24;

std::size_t transform_size(double length, double oversampling) {
  return ceil_power_of_two(std::max<std::size_t>(std::size_t(oversampling * length), 256));
}

/// Climbs from near a maximum of the window to its top, by Newton's method on direct sums.
WindowPeak window_peak(const Sampling& sampling, const std::vector<double>& weights, double theta,
                       double longest_step) {
  const std::size_t count = sampling.size();
  std::vector<double> wave(2 * count);
  for (int steps = 0;; ++steps) {
    kernels::elementary().phases(sampling.times.data(), count, theta, wave.data(), &wave[count]);
    Complex sum, first, second;
    for (std::size_t n = 0; n < count; ++n) {
      const Complex term = weights[n] * Complex(wave[n], wave[count + n]);
      sum += term;
      first += sampling.times[n] * term;
      second += squared_modulus(sampling.times[n]) * term;
    }
    const double bend = times(std::conj(sum), second).real() - squared_modulus(first);
    if (steps == 3 || !(bend > 0)) return {theta, std::abs(sum)};
    theta -= std::clamp(times(std::conj(sum), first).imag() / (2 * pi * bend), -longest_step,
                        longest_step);
  }
}

}  // namespace

void measure_window(Sampling& sampling, double highest) {
  std::vector<double> weights = sampling.variances;
  std::vector<double> times = sampling.times;
  double total = 0;
  for (double& weight : weights) total += weight = 1 / weight;
  for (double& weight : weights) weight /= total;
  for (double& time : times) time *= 2 * highest;
  const double length = times.back() - times.front();
  const std::size_t size = transform_size(length, 1.5);
  std::vector<double> power(size / 2 + 1);
  NonuniformTransform(times, size, false).add_power(weights.data(), 1, power.data());

  // Random times put the sum of the squared weights everywhere, which does not join nearby bins.
  const double floor = sum_of_squares(weights);
  const double bin = double(size) / length;
  const auto near = std::min(std::size_t(Periodogram::reach * bin), size / 2);
  const double area = 1 + 2 * std::accumulate(&power[1], &power[near], -floor * double(near));
  sampling.bandwidth = std::max(area / bin, 1.0);

  const double least = std::max(squared_modulus(least_window_peak), 8 * floor);
  std::vector<std::pair<double, std::size_t>> maxima;
  // The first sidelobes of the main peak are no aliases, unless gaps raise them.
  for (std::size_t j = 1; j < size / 2; ++j) {
    if (power[j] > std::min(least, 0.3) && power[j] > power[j - 1] && power[j] >= power[j + 1] &&
        power[j] * squared_modulus(pi * double(j) / bin) > 2) {
      maxima.emplace_back(-power[j], j);
    }
  }
  std::sort(maxima.begin(), maxima.end());
  keep_first(maxima, most_window_peaks);
  const double spacing = 2 * highest / double(size);
  sampling.aliases.clear();
  for (const auto& each : maxima)
    sampling.aliases.push_back(
        window_peak(sampling, weights, double(each.second) * spacing, spacing / 2));
  std::sort(sampling.aliases.begin(), sampling.aliases.end(),
            [](const auto& a, const auto& b) { return a.amplitude > b.amplitude; });
}

DirectPeriodograms::DirectPeriodograms(const DirectDesign& samples)
    : design(samples),
      periodogram_(design,
                   transform_size(std::max(design.length, design.span), least_oversampling)),
      transform_(design.sampling.times, periodogram_.size, design.record.is_complex) {
  periodogram_.power.reserve(periodogram_.points);
}

void DirectPeriodograms::whiten_residual(const Fit& fit) {
  if (std::exchange(whitened_, fit.serial()) == fit.serial()) return;
  const Record& record = design.record;
  const std::size_t count = record.count;
  rows_ = design.residual(fit.model());
  constants_.assign(record.channels() * count, 1);
  for (std::size_t c = 0; c < record.channels(); ++c) {
    const Whitener& filter = design.whitener(fit.noise(), c);
    for (std::size_t part = 0; part < record.parts(); ++part)
      filter.whiten(&rows_[(c * record.parts() + part) * count]);
    double* constant = &constants_[c * count];
    filter.whiten(constant);
    const double norm = std::sqrt(sum_of_squares(constant, count));
    for (std::size_t n = 0; n < count; ++n) constant[n] = norm > 0 ? constant[n] / norm : 0;
  }
}

const Periodogram& DirectPeriodograms::of(const Fit& fit) {
  if (std::exchange(transformed_, fit.serial()) == fit.serial()) return periodogram_;
  whiten_residual(fit);
  const Record& record = design.record;
  const std::size_t size = record.parts() * record.count;
  std::fill_n(periodogram_.power.data(), periodogram_.points, 0);
  periodogram_.total = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    std::vector<double> own(&rows_[c * size], &rows_[c * size] + size);
    const double factor = squared_modulus(fit.noise().gain(c)) / design.energy;
    periodogram_.total += factor * sum_of_squares(own.data(), size) * double(periodogram_.points);
    for (std::size_t part = 0; part < record.parts(); ++part)
      design.whitener(fit.noise(), c).transpose(&own[part * record.count]);
    transform_.add_power(own.data(), factor, periodogram_.power.data());
  }
  return periodogram_;
}

DirectPeriodograms::Probe DirectPeriodograms::probe(const Fit& fit, double theta) {
  whiten_residual(fit);
  const Record& record = design.record;
  const std::size_t count = record.count;
  const auto dot = [&](const double* a, const double* b) { return detail::dot(a, b, count); };
  std::vector<double> wave(2 * count);
  double* cosine = wave.data();
  double* sine = cosine + count;
  Probe found;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    design.wave(theta, cosine);
    design.whitener(fit.noise(), c).whiten(cosine, 2);
    const double* constant = &constants_[c * count];
    const double* real = &rows_[c * record.parts() * count];
    const Complex mean(dot(constant, cosine), dot(constant, sine));
    const double whole = dot(cosine, cosine) + dot(sine, sine);
    // The sums of |u|^2 and u^2 for the line u, and of conj(u) r, once the mean is projected out.
    const double direct = whole - squared_modulus(mean);
    const Complex mirror =
        Complex(2 * dot(cosine, cosine) - whole, 2 * dot(cosine, sine)) - mean * mean;
    const auto score_of = [&](const double* row) {
      return Complex(dot(cosine, row), -dot(sine, row)) - std::conj(mean) * dot(constant, row);
    };
    const Complex score =
        score_of(real) + (record.is_complex ? Complex(0, 1) * score_of(real + count) : 0);
    // A line that the samples cannot tell from the mean, or from its mirror image, gains nothing.
    const double ridged = direct + 1e-6 * whole;
    const double gain = record.is_complex
                            ? squared_modulus(score) / ridged
                            : (ridged * squared_modulus(score) - (mirror * score * score).real()) /
                                  (ridged * ridged - squared_modulus(mirror));
    if (std::isfinite(gain)) found.gain += squared_modulus(fit.noise().gain(c)) * gain;
    found.level += whole / design.energy;
  }
  return found;
}

double DirectPeriodograms::excess(const Fit& fit, double theta, double reach) {
  const double distance = reach * design.noise_bandwidth;
  const std::vector<double> near =
      of(fit).around(theta, std::size_t(distance * double(periodogram_.size)));
  const auto channels = double(design.record.channels());
  const double level = level_from_median(near, channels);
  // The median of n exponential values has the relative error 1.44 / sqrt(n); this is three times
  // that.
  const double chance = std::exp(4.3 / std::sqrt(2 * reach * channels));
  double expected = 0;
  for (const double offset : {0.0, distance / 2, -distance / 2}) {
    expected = std::max(expected, probe(fit, theta + offset).level);
    if (!(level > chance * expected)) return 1;
  }
  return level / expected;
}

}  // namespace koopspec::detail
