#include "model/harmonic_sums.hpp"

#include <algorithm>
#include <array>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t wave_block = kernels::harmonic_block;
constexpr double block_centre = (wave_block - 1) / 2.0;
constexpr std::size_t lines_per_batch = kernels::harmonic_batch;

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

kernels::HarmonicLines Waves::batch(std::size_t first) const {
  return {table_.data() + first * wave_block, doubles(&turn_[first]),
          std::min(lines_per_batch, theta_.size() - first)};
}

void Waves::subtract(const double* from, std::size_t count, const Complex* phases,
                     const Complex* amplitudes, Complex factor, double* to) const {
  std::array<Complex, lines_per_batch> turned;
  for (std::size_t first = 0; first < theta_.size(); first += lines_per_batch, from = to) {
    kernels::HarmonicLines lines = batch(first);
    for (std::size_t k = 0; k < lines.count; ++k) {
      turned[k] = times(times(factor, amplitudes[first + k]), phases[first + k]);
    }
    // New lines start from 0.
    const auto is_zero = [](Complex amplitude) { return amplitude == 0.0; };
    if (std::all_of(turned.begin(), turned.begin() + std::ptrdiff_t(lines.count), is_zero)) {
      lines.count = 0;
      if (from == to) continue;
    }
    kernels::harmonics().subtract(from, ceil_divide(count, wave_block), lines,
                                  doubles(turned.data()), to);
  }
}

void Waves::correlate(const double* row, std::size_t count, const Complex* phases, double start,
                      double length, Complex factor, Complex* sums) const {
  std::array<Complex, 2 * lines_per_batch> local;
  const double scale = 1 / length;
  for (std::size_t first = 0; first < theta_.size(); first += lines_per_batch) {
    const kernels::HarmonicLines lines = batch(first);
    kernels::harmonics().correlate(row, ceil_divide(count, wave_block), lines,
                                   doubles(local.data()));
    for (std::size_t k = 0; k < lines.count; ++k) {
      const Complex back = times(factor, std::conj(phases[first + k]));
      Complex* sum = sums + 2 * (first + k);
      sum[0] += times(local[2 * k], back);
      sum[1] += times((local[2 * k + 1] + (start + block_centre) * local[2 * k]) * scale, back);
    }
  }
}

}  // namespace koopspec::detail
