#include "lag_lines/atom_window.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "fourier/trig_polynomial.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// Four points to a cell put one within an eighth of a cell of any line, where the Hann window has
/// lost about 10% of its height.
constexpr std::size_t points_per_cell = 4;
/// A line takes up the half cell on each side of it, which is as far as its main lobe is positive.
constexpr double line_cells = 0.5;
/// The floor is taken from this many cells on each side. Up to three lines there, of four cells
/// each, leave the lowest quarter of the values untouched.
constexpr double floor_cells = 8;

/// The noise in sum_k weights[k] shape(k / N) m_k, with m_k turned to the frequency of a line.
template <class Shape>
NoiseGain noise_gain(const LagSampling& sampling, const std::vector<double>& weights,
                     const Shape& shape) {
  NoiseGain gain;
  if (sampling.is_exact()) return gain;
  const auto order = static_cast<double>(sampling.order());
  const std::vector<double>& coverage = sampling.coverage;
  // Each lag drops one more product at both ends of every run, so that error is a random walk in k.
  const double runs_per_sample =
      std::max((coverage[1] - coverage.back()) / order, 1 / sampling.samples);
  double later = 0;
  for (std::size_t k = sampling.order(); k > 0; --k) {
    if (coverage[k] > 0) {
      const double factor = weights[k] * shape(static_cast<double>(k) / order) / coverage[k];
      gain.of_density += factor * factor * coverage[k] / (2 * sampling.samples);
      later += factor;
    }
    gain.of_line += later * later * runs_per_sample / sampling.samples;
  }
  return gain;
}

}  // namespace

LagSampling LagSampling::of(const std::vector<double>& pairs, std::size_t lags) {
  if (pairs.empty()) return {0, std::vector<double>(lags, 1.0)};
  LagSampling sampling{pairs[0], pairs};
  for (double& coverage : sampling.coverage) coverage = pairs[0] > 0 ? coverage / pairs[0] : 0;
  return sampling;
}

double NoiseGain::error(double density, double weight) const {
  return std::sqrt(density * (density * of_density + std::abs(weight) * of_line));
}

LagWindow::LagWindow(const LagSampling& sampling, std::size_t first)
    : weights(sampling.order() + 1) {
  const std::size_t order = sampling.order();
  for (std::size_t k = first + 1; k <= order; ++k) {
    const double hann_root =
        std::sin(pi * static_cast<double>(k - first) / static_cast<double>(order + 1 - first));
    weights[k] = hann_root * hann_root * sampling.coverage[k];
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (total == 0) return;
  for (std::size_t k = first + 1; k <= order; ++k) {
    const double x = static_cast<double>(k) / static_cast<double>(order);
    weights[k] /= total;
    mean_lag += weights[k] * x;
    mean_square_lag += weights[k] * x * x;
  }
  weight_noise = noise_gain(sampling, weights, [](double) { return 1.0; });
  phase_noise = noise_gain(sampling, weights, [this](double x) { return x / mean_square_lag; });
  decay_noise =
      noise_gain(sampling, weights, [this](double x) { return (mean_lag - x) / lag_variance(); });
}

LagSpectrum::LagSpectrum(const std::vector<double>& weights, const std::vector<Complex>& moments)
    : order_(static_cast<double>(moments.size() - 1)),
      values_(ceil_power_of_two(points_per_cell * (moments.size() - 1))) {
  std::vector<Complex> terms(moments.size());
  for (std::size_t k = 0; k < terms.size(); ++k)
    terms[k] = weights[k] / (k > 0 ? 2 : 1) * moments[k];
  TrigPolynomial(std::move(terms)).grid(size(), values_.data());
}

double LagSpectrum::at(double theta) const {
  return (*this)[std::lround(theta * static_cast<double>(size()))];
}

std::vector<double> LagSpectrum::ring(double theta, double inner, double outer) const {
  const auto points = static_cast<double>(size());
  const std::ptrdiff_t center = std::lround(theta * points);
  const std::ptrdiff_t last = std::lround(std::min(outer / order_, 0.5) * points);
  std::vector<double> values;
  for (auto step = std::min<std::ptrdiff_t>(std::lround(inner / order_ * points), last);
       step <= last; ++step) {
    values.push_back(std::abs((*this)[center - step]));
    values.push_back(std::abs((*this)[center + step]));
  }
  return values;
}

double LagSpectrum::ripple(double theta, double outer) const {
  const std::vector<double> values = ring(theta, line_cells, outer);
  const double squares = std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
  return std::sqrt(squares / static_cast<double>(values.size()));
}

double LagSpectrum::floor(double theta) const {
  std::vector<double> values = ring(theta, 0, floor_cells);
  const auto quartile = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 4);
  std::nth_element(values.begin(), quartile, values.end());
  return *quartile;
}

std::vector<double> density_weights(const LagSampling& sampling) {
  std::vector<double> weights = sampling.coverage;
  for (std::size_t k = 1; k < weights.size(); ++k) {
    // The Hann window is doubled, to count the lag -k too.
    weights[k] *= 1 + std::cos(pi * static_cast<double>(k) / static_cast<double>(weights.size()));
  }
  return weights;
}

}  // namespace koopspec::detail
