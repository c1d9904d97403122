#include "fourier/nonuniform_transform.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/elementary.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t spread_width = 8;
constexpr double spread_beta = 2.3 * spread_width;
constexpr std::size_t most_correction_steps = 2048;

/// The kernel's exponent over beta, this many nodes from its centre.
double semicircle(double offset) {
  return std::sqrt(std::max(1 - squared_modulus(2 * offset / spread_width), 0.0)) - 1;
}

/// By the midpoint rule, which is as good as exact for a kernel that fades to 1e-8.
std::vector<double> spread_corrections(std::size_t steps) {
  constexpr std::size_t nodes = 2 * spread_width;
  constexpr double spacing = 0.5 * spread_width / nodes;
  std::vector<double> frequencies(steps + 2);
  for (std::size_t j = 0; j < frequencies.size(); ++j)
    frequencies[j] = 0.25 * double(j) / double(steps);
  std::vector<double> sums(frequencies.size());
  std::vector<double> wave(2 * sums.size());
  for (std::size_t i = 0; i < nodes; ++i) {
    const double offset = (double(i) + 0.5) * spacing;
    const double weight = 2 * spacing * std::exp(spread_beta * semicircle(offset));
    kernels::elementary().phases(frequencies.data(), sums.size(), offset, wave.data(),
                                 &wave[sums.size()]);
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += weight * wave[j];
  }
  for (double& sum : sums) sum = 1 / (sum * sum);
  return sums;
}

}  // namespace

NonuniformTransform::NonuniformTransform(const std::vector<double>& times, std::size_t size,
                                         bool is_complex)
    : size_(size),
      is_complex_(is_complex),
      nodes_(times.size()),
      weights_(times.size() * spread_width),
      corrections_(spread_corrections(std::min(size / 2, most_correction_steps))),
      transform_(2 * size, is_complex) {
  for (std::size_t n = 0; n < times.size(); ++n) {
    const double place = 2 * (times[n] - times[0]);
    nodes_[n] = std::size_t(place);
    const double first = double(nodes_[n]) - place + 1 - 0.5 * spread_width;
    for (std::size_t i = 0; i < spread_width; ++i)
      weights_[n * spread_width + i] = semicircle(first + double(i));
  }
  kernels::elementary().exponentials(weights_.data(), weights_.size(), spread_beta,
                                     weights_.data());
}

void NonuniformTransform::add_power(const double* rows, double factor, double* power) {
  const std::size_t count = nodes_.size();
  const std::size_t used = nodes_.back() + spread_width;
  double* grid = transform_.input();
  for (std::size_t part = 0; part < (is_complex_ ? 2U : 1U); ++part) {
    double* own = grid + part * used;
    std::fill_n(own, used, 0);
    for (std::size_t n = 0; n < count; ++n) {
      const double value = rows[part * count + n];
      for (std::size_t i = 0; i < spread_width; ++i)
        own[nodes_[n] + i] += value * weights_[n * spread_width + i];
    }
  }
  const Complex* values = transform_(grid, used, used);
  const std::size_t half = size_ / 2;
  const std::size_t run = half / (corrections_.size() - 2);
  for (std::size_t first = 0; first <= half; first += run) {
    const double* ends = &corrections_[first / run];
    const double slope = factor * (ends[1] - ends[0]) / double(run);
    double scale = factor * ends[0];
    for (std::size_t j = first; j < std::min(first + run, half + 1); ++j, scale += slope) {
      power[j] += scale * squared_modulus(values[j]);
      if (is_complex_ && j > 0 && j < half)
        power[size_ - j] += scale * squared_modulus(values[2 * size_ - j]);
    }
  }
}

}  // namespace koopspec::detail
