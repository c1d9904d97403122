#include "analysis/harmonic_sums.hpp"

#include <algorithm>
#include <array>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t wave_block = kernels::harmonic_block;
constexpr double block_centre = (wave_block - 1) / 2.0;
// The tables of this many lines stay in the first-level cache while the samples stream by.
constexpr std::size_t lines_per_batch = 12;

}  // namespace

Waves::Waves(const std::vector<double>& theta) : theta_(theta), table_(wave_block * theta.size()) {
  constexpr std::size_t stride = 16;
  double* cosine = table_.data();
  turn_.reserve(theta.size());
  for (const double frequency : theta) {
    const Complex half_step = unit_phase(frequency / 2);
    const Complex step = times(half_step, half_step);
    std::array<double, stride> re;
    std::array<double, stride> im;
    Complex fine = half_step;
    for (std::size_t j = 0; j < stride; ++j, fine = times(fine, step)) {
      re[j] = fine.real();
      im[j] = fine.imag();
    }
    const Complex leap = unit_phase(frequency * stride);
    Complex coarse = 1;
    for (std::size_t first = 0; first < wave_block / 2; first += stride) {
      for (std::size_t j = 0; j < stride; ++j) {
        cosine[first + j] = coarse.real() * re[j] - coarse.imag() * im[j];
        cosine[wave_block / 2 + first + j] = coarse.real() * im[j] + coarse.imag() * re[j];
      }
      coarse = times(coarse, leap);
    }
    cosine += wave_block;
    turn_.push_back(unit_phase(frequency * wave_block));
  }
}

void Waves::phases(double start, std::vector<Complex>& out) const {
  out.resize(theta_.size());
  for (std::size_t k = 0; k < out.size(); ++k)
    out[k] = unit_phase(theta_[k] * (start + block_centre));
}

void Waves::subtract(double* row, std::size_t count, const Complex* phases,
                     const Complex* amplitudes, Complex factor) const {
  const auto& kernel = kernels::harmonics();
  std::array<Complex, lines_per_batch> turned;
  for (std::size_t first = 0; first < theta_.size(); first += lines_per_batch) {
    const std::size_t lines = std::min(lines_per_batch, theta_.size() - first);
    for (std::size_t k = 0; k < lines; ++k) {
      turned[k] = times(times(factor, amplitudes[first + k]), phases[first + k]);
    }
    for (std::size_t n = 0; n < count; n += wave_block) {
      kernel.subtract(row + n, table_.data() + first * wave_block, doubles(turned.data()), lines);
      for (std::size_t k = 0; k < lines; ++k) turned[k] = times(turned[k], turn_[first + k]);
    }
  }
}

void Waves::correlate(const double* row, std::size_t count, const Complex* phases, double start,
                      double length, Complex factor, Complex* sums) const {
  const auto& kernel = kernels::harmonics();
  std::array<Complex, lines_per_batch> back;
  std::array<Complex, 2 * lines_per_batch> local;
  const double scale = 1 / length;
  for (std::size_t first = 0; first < theta_.size(); first += lines_per_batch) {
    const std::size_t lines = std::min(lines_per_batch, theta_.size() - first);
    for (std::size_t k = 0; k < lines; ++k) back[k] = times(factor, std::conj(phases[first + k]));
    for (std::size_t n = 0; n < count; n += wave_block) {
      kernel.correlate(row + n, table_.data() + first * wave_block, lines, doubles(local.data()));
      const double time = start + double(n) + block_centre;
      for (std::size_t k = 0; k < lines; ++k) {
        Complex* sum = sums + 2 * (first + k);
        sum[0] += times(local[2 * k], back[k]);
        sum[1] += times((local[2 * k + 1] + time * local[2 * k]) * scale, back[k]);
        back[k] = times(back[k], std::conj(turn_[first + k]));
      }
    }
  }
}

}  // namespace koopspec::detail
