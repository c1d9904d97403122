#include "spectrum/peaks.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// A peak wider than a fifth of the one-sided band is the shape of the spectrum, and not sharp.
constexpr double widest_peak = 0.1;
/// A peak's logarithm rises by this many standard errors. A prominence spans a maximum and a
/// minimum of the noise, and among the N independent values of the band each reaches about 3.5.
constexpr double least_standard_errors = 7;
/// Detail this far below the mean density is ignored.
constexpr double density_floor = 1e-6;
/// A trend makes the density ripple within one or two times 1 / N of 0, which is this many nodes.
constexpr double trend_ripple_nodes = 32;
/// A peak owns the mass within this many full widths of its top: 89% of a Lorentzian.
constexpr double owned_widths = 3;

/// A local maximum of the density, in units of nodes.
struct Crest {
  std::size_t node;
  /// The higher of the lowest levels on the way to higher ground, or to the end, on each side.
  double base;
  double width;
};

/// For each node, the least value between it and the nearest higher one before it, or the start.
template <class Iterator>
std::vector<double> saddles(Iterator first, const Iterator& last) {
  std::vector<double> lowest;
  lowest.reserve(static_cast<std::size_t>(last - first));
  // The stack holds falling heights, each with the least value since the one before it.
  std::vector<std::pair<double, double>> stack;
  for (; first != last; ++first) {
    double least = *first;
    for (; !stack.empty() && stack.back().first <= *first; stack.pop_back()) {
      least = std::min(least, stack.back().second);
    }
    stack.emplace_back(*first, least);
    lowest.push_back(least);
  }
  return lowest;
}

/// The full width of the maximum at `top` halfway down to `base`, which both sides reach.
double half_height_width(const std::vector<double>& density, std::size_t top, double base) {
  const double level = (density[top] + base) / 2;
  std::size_t left = top, right = top;
  while (density[left] > level) --left;
  while (density[right] > level) ++right;
  return static_cast<double>(right - left) -
         (level - density[left]) / (density[left + 1] - density[left]) -
         (level - density[right]) / (density[right - 1] - density[right]);
}

/// The factor by which a peak must exceed its base, where the density has this many degrees of
/// freedom.
double least_rise(double dof) {
  return std::max(least_prominence, std::exp(least_standard_errors * std::sqrt(2 / dof)));
}

/// A table with its nodes counted from `start`, round the circle.
std::vector<double> rotated(const std::vector<double>& table, std::size_t size, std::size_t start) {
  if (table.size() == 1) return std::vector<double>(size, table[0]);
  if (start == 0) return table;
  std::vector<double> result(size);
  for (std::size_t j = 0; j < size; ++j) result[j] = table[(j + start) % (size - 1)];
  return result;
}

}  // namespace

OscillatorRow oscillator_of_peak(const PeakTable& peaks, std::size_t j) {
  const PoleFigures& pole = peaks.poles[j];
  return {OscillatorKind::undecided, peaks.theta[j],      pole.theta_std, peaks.weight[j], 1,
          pi * peaks.width[j],       pi * pole.width_std, pole.mode};
}

bool is_sharp(double theta, double width) {
  // A peak that spans frequency 0 is slow drift, and not an oscillation.
  return width < std::min(widest_peak, 2 * std::abs(theta));
}

PeakTable find_peaks(const Continuum& continuum, bool is_complex) {
  const std::size_t size = continuum.theta.size();
  const auto [lowest, highest] =
      std::minmax_element(continuum.density.begin(), continuum.density.end());
  const double most_dof = max_of(continuum.dof);
  if (!(*highest > least_rise(most_dof) * *lowest)) return {};

  // Cutting the circle at its lowest point keeps every peak of complex data in one piece.
  const auto start = is_complex ? static_cast<std::size_t>(lowest - continuum.density.begin()) : 0;
  const std::vector<double> density = rotated(continuum.density, size, start);
  const std::vector<double> dof = rotated(continuum.dof, size, start);
  const double floor = density_floor * sum_of(density) / static_cast<double>(size);
  // Only the ends and the turning points can be crests or saddles.
  std::vector<std::size_t> nodes = {0};
  for (std::size_t j = 1; j + 1 < size; ++j) {
    if ((density[j] > density[j - 1]) != (density[j + 1] > density[j])) nodes.push_back(j);
  }
  nodes.push_back(size - 1);
  const auto turns = mapped(nodes, [&](std::size_t j) { return density[j]; });
  const std::vector<double> before = saddles(turns.begin(), turns.end());
  const std::vector<double> after = saddles(turns.rbegin(), turns.rend());
  std::vector<Crest> crests;
  for (std::size_t i = 1; i + 1 < nodes.size(); ++i) {
    const std::size_t j = nodes[i];
    const double base = std::max(before[i], after[nodes.size() - 1 - i]);
    if (!(density[j] + floor > least_rise(dof[j]) * (base + floor))) continue;
    crests.push_back({j, base, half_height_width(density, j, base)});
  }
  if (crests.empty()) return {};

  // A peak owns what stands above its base, out to some widths or to the valley before the next.
  std::vector<double> height = rotated(continuum.unresolved, size, start);
  for (std::size_t j = 0; j < size; ++j) height[j] += density[j];
  const double step = continuum.theta[1] - continuum.theta[0];
  PeakTable peaks;
  const double* valley = height.data();
  for (std::size_t i = 0; i < crests.size(); ++i) {
    const auto [node, base, width] = crests[i];
    const double* const top = &height[node];
    const auto reach = static_cast<std::ptrdiff_t>(owned_widths * width) + 1;
    const double* const first = top - std::min(reach, top - valley);
    valley = i + 1 < crests.size()
                 ? std::min_element(top + 1, &std::as_const(height)[crests[i + 1].node])
                 : &height.back();
    double area = 0;
    for (const double* at = first; at < top + std::min(reach, valley - top); ++at) {
      area += std::max(*at - base, 0.0);
    }
    const double theta = continuum.theta[(node + start) % (size - 1)];
    if (is_sharp(theta, width * step) && std::abs(theta) > trend_ripple_nodes * step) {
      peaks.add(theta, width * step, (is_complex ? 1 : 2) * step * area);
    }
  }
  return peaks;
}

void limit_to_continuum(PeakTable& peaks, const Continuum& continuum, double order) {
  const ContinuumIntegral up_to(continuum);
  const auto mass_up_to = [&](double theta) {
    if (continuum.theta.front() == 0) return 2 * up_to(theta);
    return std::round(theta) * up_to(0.5) + up_to(theta - std::round(theta));
  };
  // The continuum shows a peak that is narrower than 1 / N with about that width.
  const double blur = 1 / std::max(order, 1.0);
  const auto reach = [&](std::size_t j) { return owned_widths * std::max(peaks.width[j], blur); };
  const auto low = [&](std::size_t j) { return peaks.theta[j] - reach(j); };
  const auto rising = ranked_by(0, peaks.size(), [&](std::size_t j) { return -low(j); });
  for (std::size_t first = 0, last = 0; first < rising.size(); first = last) {
    double high = -infinity, claimed = 0;
    do {
      high = std::max(high, peaks.theta[rising[last]] + reach(rising[last]));
      claimed += peaks.weight[rising[last]];
      ++last;
    } while (last < rising.size() && low(rising[last]) <= high);
    const double start = low(rising[first]);
    const double present = std::max(mass_up_to(std::min(high, start + 1)) - mass_up_to(start), 0.0);
    for (std::size_t i = first; i < last && claimed > present; ++i) {
      peaks.weight[rising[i]] *= present / claimed;
    }
  }
  // Clusters can also meet across the ends of a two-sided band.
  const double claimed = sum_of(peaks.weight);
  const double present = mass_up_to(0.5) - mass_up_to(-0.5);
  for (double& weight : peaks.weight) weight *= claimed > present ? present / claimed : 1;
}

PeakTable settled_peaks(const PeakTable& given, const Continuum& continuum, double order,
                        double resolution, std::size_t most) {
  if (given.size() == 0) return {};
  PeakTable kept;
  for (const std::size_t j : falling_order(given.weight)) {
    // Cutting the lags off puts up to 1 / (pi d)^2 of a peak into each sidelobe d resolutions away.
    // The tail of a resolved Lorentzian is as high, so a true peak that stands out of it passes.
    bool is_ripple = false;
    for (std::size_t i = 0; i < kept.size(); ++i) {
      const double d = circular_distance(given.theta[j], kept.theta[i]) / resolution;
      is_ripple = is_ripple || given.weight[j] * squared_modulus(pi * d) < kept.weight[i];
    }
    if (!is_ripple) kept.add(given.theta[j], given.width[j], given.weight[j]);
    if (kept.size() == most) break;
  }
  limit_to_continuum(kept, continuum, order);
  return kept;
}

}  // namespace koopspec::detail
