#include "fourier/gridded_waves.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "kernels/elementary.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t reach = 16;

std::size_t stretch_of(std::size_t count) {
  return ceil_divide(count, ceil_divide(count, GriddedWaves::longest_stretch));
}

std::size_t gridded_size(std::size_t stretch) {
  return ceil_power_of_two(std::max(stretch * 8 / 5, FourierTransform::least_size));
}

}  // namespace

GriddedWaves::GriddedWaves(std::size_t count)
    : stretch_(stretch_of(count)),
      middle_(stretch_ / 2),
      size_(gridded_size(stretch_)),
      kernel_(reach, double(middle_) / double(size_)),
      transform_(size_, false),
      corrections_(kernel_.corrections(middle_ + 1, 1 / double(size_))) {}

bool GriddedWaves::is_faster(std::size_t lines, std::size_t count) {
  return lines * (stretch_of(count) + 1000) > 32 * (gridded_size(stretch_of(count)) + 1000);
}

void GriddedWaves::set_lines(const std::vector<double>& theta) {
  if (theta == theta_) return;
  theta_ = theta;
  firsts_.resize(theta.size());
  phases_.resize(2 * theta.size());
  weights_.resize(reach * theta.size());
  slopes_.resize(weights_.size());
  for (std::size_t k = 0; k < theta.size(); ++k) {
    const double place = theta[k] * double(size_);
    const double below = std::floor(place);
    firsts_[k] = (std::size_t(std::int64_t(below)) + 1 - reach / 2) & (size_ - 1);
    kernel_.weights(place - below, &weights_[k * reach], &slopes_[k * reach]);
  }
}

void GriddedWaves::set_phases(double start) {
  kernels::elementary().phases(theta_.data(), theta_.size(), start + double(middle_),
                               phases_.data(), &phases_[theta_.size()]);
}

/// As in Hartley's transform, one real grid holds the cosines as its even part and the sines as its
/// odd part.
void GriddedWaves::spread(const Complex* amplitudes, Complex factor, double* grid) const {
  std::fill_n(grid, size_, 0);
  for (std::size_t k = 0; k < theta_.size(); ++k) {
    // New lines start from 0.
    if (amplitudes[k] == 0.0) continue;
    const Complex half = times(times(0.5 * factor, amplitudes[k]), phase(k));
    const double ahead = half.real() + half.imag();
    const double behind = half.real() - half.imag();
    const double* weights = &weights_[k * reach];
    const std::size_t first = firsts_[k];
    if (first > 0 && first + reach <= size_) {
      for (std::size_t i = 0; i < reach; ++i) grid[first + i] += ahead * weights[i];
      for (std::size_t i = 0; i < reach; ++i) grid[size_ - first - i] += behind * weights[i];
      continue;
    }
    for (std::size_t i = 0; i < reach; ++i) {
      grid[(first + i) & (size_ - 1)] += ahead * weights[i];
      grid[(2 * size_ - first - i) & (size_ - 1)] += behind * weights[i];
    }
  }
}

void GriddedWaves::subtract(const double* from, std::size_t count, double start,
                            const Complex* amplitudes, Complex factor, double* to) {
  for (std::size_t done = 0; done < count; done += stretch_) {
    const std::size_t steps = std::min(stretch_, count - done);
    set_phases(start + double(done));
    spread(amplitudes, factor, transform_.input());
    const Complex* values = transform_(transform_.input(), 0, size_);
    for (std::size_t n = 0; n < std::min(middle_, steps); ++n) {
      const std::size_t j = middle_ - n;
      to[done + n] = from[done + n] - (values[j].real() - values[j].imag()) * corrections_[j];
    }
    const std::size_t middle = done + middle_;
    for (std::size_t j = 0; middle_ + j < steps; ++j)
      to[middle + j] = from[middle + j] - (values[j].real() + values[j].imag()) * corrections_[j];
  }
}

void GriddedWaves::interpolate(const Complex* values, double middle, double length, Complex factor,
                               Complex* sums) const {
  std::array<Complex, reach> folded;
  for (std::size_t k = 0; k < theta_.size(); ++k) {
    const bool is_stored = firsts_[k] + reach <= size_ / 2;
    for (std::size_t i = 0; i < reach && !is_stored; ++i) {
      const std::size_t j = (firsts_[k] + i) & (size_ - 1);
      folded[i] = j <= size_ / 2 ? values[j] : std::conj(values[size_ - j]);
    }
    const Complex* near = is_stored ? values + firsts_[k] : folded.data();
    Complex plain = 0;
    Complex slope = 0;
    for (std::size_t i = 0; i < reach; ++i) {
      plain += weights_[k * reach + i] * near[i];
      slope += slopes_[k * reach + i] * near[i];
    }
    // A derivative by the frequency brings down -2 pi i t.
    const Complex timed = Complex(-slope.imag(), slope.real()) * (double(size_) / (2 * pi));
    const Complex back = times(factor, std::conj(phase(k)));
    sums[2 * k] += times(plain, back);
    sums[2 * k + 1] += times((timed + middle * plain) * (1 / length), back);
  }
}

void GriddedWaves::correlate(const double* row, std::size_t count, double start, double length,
                             Complex factor, Complex* sums) {
  for (std::size_t done = 0; done < count; done += stretch_) {
    const std::size_t steps = std::min(stretch_, count - done);
    const std::size_t before = std::min(middle_, steps);
    double* grid = transform_.input();
    for (std::size_t j = 0; j < steps - before; ++j)
      grid[j] = row[done + middle_ + j] * corrections_[j];
    std::fill(grid + steps - before, grid + size_ - middle_, 0);
    for (std::size_t n = 0; n < before; ++n)
      grid[size_ - middle_ + n] = row[done + n] * corrections_[middle_ - n];
    set_phases(start + double(done));
    interpolate(transform_(grid, 0, size_ - middle_ + before), start + double(done + middle_),
                length, factor, sums);
  }
}

}  // namespace koopspec::detail
