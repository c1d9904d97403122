#include "spectrum/neighbourhood.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "noise/level.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In noise bandwidths. Further out, the ramps of the taper cut off the skirts of a line.
constexpr double skirt_reach = 4;
// The effective number of channels rests on a median of 64 values, whose error is 15%. It is
// lowered by two such errors, since too high a number would make noise look significant.
constexpr double channel_caution = 0.56;

/// The ends of the windows, in noise bandwidths, and the two that bound each of WindowSums.
constexpr std::array<double, 9> window_edges = {
    -Levels::reaches[3], -Levels::reaches[2], -Levels::reaches[1], -Levels::reaches[0], 0,
    Levels::reaches[0],  Levels::reaches[1],  Levels::reaches[2],  Levels::reaches[3]};
constexpr std::array<std::array<std::size_t, 2>, 5> window_ends = {
    {{3, 5}, {2, 6}, {1, 7}, {0, 8}, {2, 4}}};

/// The share of a line's periodogram below the distance x from it, less 1/2. This has the tails of
/// the Fejér kernel.
double share_below(double x) {
  if (std::abs(x) > skirt_reach) return std::copysign(0.5, x);
  if (std::abs(x) < 0.5) return std::atan(2 * pi * x) / pi;
  // The arctangent's series, to 2e-5.
  const double u = 1 / (2 * pi * x);
  return std::copysign(0.5, x) - u * (1 - u * u * (1 / 3.0 - u * u / 5)) * (1 / pi);
}

}  // namespace

double credited_channels(const double* summed, const Periodogram& periodogram, const Fit& fit) {
  const auto spacing =
      std::size_t(std::ceil(fit.design().noise_bandwidth * double(periodogram.size)));
  const double shown =
      effective_channels(summed, 2 * periodogram.half_width + 1, spacing, fit.record().channels());
  return std::max(channel_caution * shown, 1.0);
}

double Levels::ring_level(std::size_t inner, std::size_t outer) const {
  const double total = level[outer] * values[outer];
  return std::max(total - level[inner] * values[inner], 1e-9 * total) /
         std::max(values[outer] - values[inner], 0.1);
}

Neighbourhood::Neighbourhood(const Fit& fit, const Periodogram& periodogram,
                             const std::vector<std::size_t>& rising, std::size_t line)
    : fit_(fit) {
  const double theta = fit.theta(line);
  const double bandwidth = fit.design().noise_bandwidth;
  lowest_ = (fit.record().is_complex ? -0.5 : -theta) / bandwidth;
  highest_ = (fit.record().is_complex ? 0.5 : 0.5 - theta) / bandwidth;
  find_neighbours(rising, line);

  const std::size_t width = 2 * periodogram.half_width + 1;
  const std::int64_t first = periodogram.nearest(theta) - std::int64_t(periodogram.half_width);
  const double step = periodogram.theta(1) / bandwidth;
  const double start = (periodogram.theta(double(first)) - theta) / bandwidth;
  const double floor = fit.noise().rounding_level();
  std::array<std::size_t, window_edges.size()> ends{};
  for (std::size_t e = 0; e < ends.size(); ++e) {
    const double place = (std::clamp(window_edges[e], lowest_, highest_) - start) / step;
    // This rounds up.
    ends[e] = width - std::size_t(std::clamp(double(width) - place, 0.0, double(width)));
  }
  const auto sum_windows = [&](WindowSums& sums, const double* power) {
    const auto raised = [floor](double value) { return value + floor; };
    const auto squared = [floor](double value) { return squared_modulus(value + floor); };
    for (std::size_t e = 0; e + 1 < ends.size(); ++e) {
      const double *from = power + ends[e], *to = power + ends[e + 1];
      const double total = std::transform_reduce(from, to, 0.0, std::plus(), raised);
      const double squares = std::transform_reduce(from, to, 0.0, std::plus(), squared);
      for (std::size_t w = 0; w < window_ends.size(); ++w) {
        if (e < window_ends[w][0] || e >= window_ends[w][1]) continue;
        sums.values[w] += step * double(to - from);
        sums.power[w] += step * total;
        sums.squares[w] += step * squares;
      }
    }
  };
  std::vector<double> room;
  const double* summed = periodogram.view(first, width, room);
  if (fit.record().channels() == 1) {
    sum_windows(along_mode_, summed);
    return;
  }
  sum_windows(summed_, summed);
  channels = credited_channels(summed, periodogram, fit);
  room.clear();
  for (const Complex value : periodogram.along_mode(line)) room.push_back(squared_modulus(value));
  sum_windows(along_mode_, room.data());
}

void Neighbourhood::find_neighbours(const std::vector<std::size_t>& rising, std::size_t line) {
  const double theta = fit_.theta(line);
  const double reach =
      std::min((Periodogram::reach + skirt_reach) * fit_.design().noise_bandwidth, 0.5);
  std::vector<Complex> mode(fit_.record().channels());
  double squares = 0;
  for (std::size_t c = 0; c < mode.size(); ++c)
    squares += squared_modulus(mode[c] = fit_.direction(line, c));
  const double scale = squares > 0 ? 1 / std::sqrt(squares) : 0;
  const auto add_near = [&](double centre, bool is_mirrored) {
    if (centre + reach < fit_.theta(rising.front()) || centre - reach > fit_.theta(rising.back()))
      return;
    const auto is_below = [&](std::size_t k, double bound) { return fit_.theta(k) < bound; };
    auto next = std::lower_bound(rising.begin(), rising.end(), centre - reach, is_below);
    for (; next != rising.end() && fit_.theta(*next) < centre + reach; ++next) {
      if (is_mirrored && fit_.is_fixed(*next)) continue;
      Complex top = 0;
      for (std::size_t c = 0; c < mode.size(); ++c) {
        const Complex own = fit_.top(*next, c);
        top += times(std::conj(mode[c]), is_mirrored ? std::conj(own) : own);
      }
      const double offset = fit_.theta(*next) - centre;
      neighbours.push_back({*next, is_mirrored ? -offset : offset, is_mirrored, scale * top});
    }
  };
  neighbours.reserve(std::min<std::size_t>(rising.size(), 24));
  add_near(theta, false);
  if (fit_.record().is_complex) {
    add_near(theta - std::copysign(1.0, theta), false);
  } else {
    add_near(-theta, true);
    add_near(1 - theta, true);
  }
}

Levels Neighbourhood::levels(const std::vector<bool>& is_kept, bool is_summed) const {
  WindowSums sums = is_summed ? summed_ : along_mode_;
  const double whole = sums.values[2];
  const double per_bandwidth = 1 / fit_.design().noise_bandwidth;
  double trend_values = 0;
  // A line takes a complex amplitude from each channel, and one real frequency from them all.
  const double line_values = 1 + 0.5 / (is_summed ? channels : 1);
  for (const Neighbour& neighbour : neighbours) {
    const LinePrecision& precision = fit_.precision(neighbour.line);
    const double at = neighbour.offset * per_bandwidth;
    const double height = is_summed ? precision.height : squared_modulus(neighbour.top);
    const double returned = is_kept[neighbour.line]
                                ? 0
                                : height * precision.explained_power / (precision.height + 1e-300);
    std::array<double, window_edges.size()> below{};
    for (std::size_t e = 0; e < below.size(); ++e)
      below[e] = share_below(std::clamp(window_edges[e], lowest_, highest_) - at);
    for (std::size_t w = 0; w < window_ends.size(); ++w) {
      const double share = below[window_ends[w][1]] - below[window_ends[w][0]];
      if (!is_kept[neighbour.line]) {
        sums.power[w] += share * returned;
        // The square of the Fejér kernel has the integral 2/3.
        sums.squares[w] += squared_modulus(share * returned) * 2 / 3;
      } else if (neighbour.line == 0) {
        const double used = share * double(fit_.design().degree + 1);
        sums.values[w] -= used;
        if (w == 2) trend_values = used;
      } else {
        sums.values[w] -= share * (fit_.is_fixed(neighbour.line) ? 1 : line_values);
      }
    }
  }
  constexpr double fewest_values = 0.1;
  Levels found{};
  for (std::size_t w = 0; w < Levels::reaches.size(); ++w) {
    found.values[w] = std::max(sums.values[w], fewest_values);
    found.level[w] = sums.power[w] / found.values[w];
    found.roughness[w] = sums.squares[w] * found.values[w] / (2 * squared_modulus(sums.power[w]));
  }
  found.lower_side = std::min(
      sums.power[4] / std::max(sums.values[4], fewest_values),
      (sums.power[1] - sums.power[4]) / std::max(sums.values[1] - sums.values[4], fewest_values));
  found.free_share = sums.values[2] / std::max(whole - trend_values, fewest_values);
  return found;
}

}  // namespace koopspec::detail
