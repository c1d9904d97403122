#include "lag_lines/atom_noise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// The fit of a line alters the spectrum within one cell, so its near flanks are the next cell.
constexpr double flank_start = 1;
constexpr double flank_end = 2;
/// The level is taken from a ring of about this many bins on each side, which leaves it an error of
/// 10%. It is no wider, so as to follow a steep spectrum, and stays within the bounds below, in
/// cells.
constexpr double ring_bins = 50;
constexpr double narrowest_ring = 4;
constexpr double widest_ring = 12;
/// The narrowest peak that N lags tell from a line is one cell wide.
constexpr double sharpest_half_width = 0.5;
/// Flanks that exceed their surroundings by this many standard errors count as a peak.
constexpr double flank_score = 2;
/// The Hann smoothing widens each side of a ring by about this many cells.
constexpr double smoothing_cells = 0.5;

/// The mean over [inner, outer] of a Lorentzian of height 1 and the sharpest width.
double lorentzian_mean(double inner, double outer) {
  constexpr double width = sharpest_half_width;
  return width * (std::atan(outer / width) - std::atan(inner / width)) / (outer - inner);
}

/// The periodogram of a unit line without its core: what ends and gaps spread over the band.
LagSpectrum sidelobes_of(const LagSampling& sampling) {
  const std::vector<double>& coverage = sampling.coverage;
  const double core =
      std::accumulate(coverage.begin(), coverage.end(), 0.0) / static_cast<double>(coverage.size());
  std::vector<Complex> rest(coverage.size());
  for (std::size_t k = 0; k < rest.size(); ++k) rest[k] = coverage[k] - core;
  return {density_weights({0, std::vector<double>(rest.size(), 1.0)}), rest};
}

/// The window's transform is tabulated out to 3 cells, beyond which it is below 1%.
constexpr double kernel_step = 0.125;
using WindowKernel = std::array<double, 24>;

/// The transform of the full window, by which a fitted weight sums the periodogram on each side.
WindowKernel window_kernel() {
  WindowKernel kernel{};
  for (std::size_t i = 0; i < kernel.size(); ++i) {
    const double d = (static_cast<double>(i) + 0.5) * kernel_step;
    kernel[i] = std::sin(2 * pi * d) / (2 * pi * d * (1 - d * d));
  }
  return kernel;
}

}  // namespace

/// The mean density on each side of a point, and the periodogram values behind both.
struct Background::Flanks {
  double below = 0, above = 0, independent_bins = 0;

  double mean() const { return (below + above) / 2; }
  /// The harmonic mean, which a line or a slope on one side does not raise.
  double common() const { return mean() > 0 ? below * above / mean() : 0; }
};

Background::Background(const LagSampling& sampling, const MomentFit& fit,
                       const LagWindow& full_window, const LagWindow& late_window)
    : full(full_window.weights, fit.residual()),
      late(late_window.weights, fit.residual()),
      density(density_weights(sampling), fit.residual()),
      sampling_(sampling),
      fit_(fit),
      sidelobes_(sidelobes_of(sampling)) {}

/// The independent periodogram bins in a cell, on average within `span` cells of theta. Real data
/// repeats them about 0 and 1/2, which halves their number there.
double Background::bins_per_cell(double theta, double span) const {
  const double cell = sampling_.samples / order();
  if (!fit_.is_real()) return cell;
  return cell * std::min(1.0, 0.5 + fit_.distance(theta, -theta) / (4 * span));
}

double Background::leakage(double theta) const {
  double total = 0;
  for (const MomentLine& line : fit_.lines()) {
    const double share = fit_.share(line.theta);
    const auto add = [&](double source) {
      if (fit_.distance(theta, source) < MomentFit::resolution / 2) return;
      total += share * std::abs(line.weight * sidelobes_.at(theta - source));
    };
    add(line.theta);
    if (share < 1) add(-line.theta);
  }
  return total;
}

Background::Flanks Background::flanks(double theta, double inner, double outer) const {
  const std::vector<double> values = density.ring(theta, inner, outer);
  const double each = 2 / static_cast<double>(values.size());
  Flanks sides;
  for (std::size_t i = 0; i < values.size(); i += 2) {
    sides.below += each * values[i];
    sides.above += each * values[i + 1];
  }
  sides.independent_bins =
      std::min(2 * (outer - inner + smoothing_cells), order()) * bins_per_cell(theta, outer);
  return sides;
}

NoiseLevel Background::under(double theta) const {
  if (sampling_.is_exact()) return {};
  const double outer =
      std::clamp(ring_bins * order() / sampling_.samples, narrowest_ring, widest_ring);
  const Flanks all = flanks(theta, flank_start, outer);
  const Flanks near = flanks(theta, flank_start, flank_end);
  const Flanks far = flanks(theta, flank_end + 1, outer);
  NoiseLevel level{all.mean(), all.mean(), all.independent_bins};
  if (near.mean() > far.mean() * (1 + flank_score * std::sqrt(1 / near.independent_bins +
                                                              1 / far.independent_bins))) {
    const double near_part = lorentzian_mean(flank_start, flank_end);
    const double far_part = lorentzian_mean(flank_end + 1, outer);
    const double height = (near.common() - far.common()) / (near_part - far_part);
    level.density = near.mean();
    level.peak_density = std::max(near.mean(), near.common() + height * (1 - near_part));
  }
  const double leaked = leakage(theta);
  return {level.density + leaked, level.peak_density + leaked, level.independent_bins};
}

double Background::between_lines(double theta) const {
  return sampling_.is_exact() ? 0 : density.floor(theta) + leakage(theta);
}

// With no line, periodogram values are independent exponentials, so the fitted weight less `score`
// times its estimated standard error is a signed sum of them, with a known cumulant function. Its
// minimum gives the normal score of the same tail, and Rice's formula the crossings in the band.
double Background::chance_of_line(double theta, double score, double level_bins) const {
  if (!(score > 0)) return 1;
  static const WindowKernel kernel = window_kernel();
  const double repeats = 2 * kernel_step * bins_per_cell(theta, 1);
  const double threshold =
      score *
      std::sqrt(repeats * std::inner_product(kernel.begin(), kernel.end(), kernel.begin(), 0.0));
  const bool is_known = std::isinf(level_bins);

  double low = 0;
  double high = 1 / kernel[0];
  constexpr int bisections = 30;
  for (int halving = 0; halving < bisections; ++halving) {
    const double s = (low + high) / 2;
    double slope = -threshold / (is_known ? 1 : 1 + s * threshold / level_bins);
    for (const double value : kernel) slope += repeats * value * s * value / (1 - s * value);
    (slope < 0 ? low : high) = s;
  }
  double cumulant =
      is_known ? -low * threshold : -level_bins * std::log1p(low * threshold / level_bins);
  for (const double value : kernel) cumulant -= repeats * (std::log1p(-low * value) + low * value);

  // Rice's formula takes the root mean square of k / N under the squared window, sin^4.
  constexpr double rms_lag = 0.52;
  const double crossings = 1 + (fit_.is_real() ? 0.5 : 1) * rms_lag * order();
  return -std::expm1(-crossings * std::exp(cumulant));
}

}  // namespace koopspec::detail
