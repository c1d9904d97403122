#include "fourier/nonuniform_transform.hpp"

#include <algorithm>
#include <array>

#include "fourier/spreading.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t spread_width = 8;
constexpr std::size_t most_correction_steps = 2048;

}  // namespace

NonuniformTransform::NonuniformTransform(const std::vector<double>& times, std::size_t size,
                                         bool is_complex)
    : size_(size),
      is_complex_(is_complex),
      nodes_(times.size()),
      weights_(times.size() * spread_width),
      transform_(2 * size, is_complex) {
  const Spreading kernel(spread_width, 0.25);
  const std::size_t steps = std::min(size / 2, most_correction_steps);
  corrections_ = kernel.corrections(steps + 2, 0.25 / double(steps));
  for (double& correction : corrections_) correction *= correction;
  std::array<double, spread_width> slopes;
  for (std::size_t n = 0; n < times.size(); ++n) {
    const double place = 2 * (times[n] - times[0]);
    nodes_[n] = std::size_t(place);
    kernel.weights(place - double(nodes_[n]), &weights_[n * spread_width], slopes.data());
  }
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
