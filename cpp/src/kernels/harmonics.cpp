#include "kernels/harmonics.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t block = harmonic_block;

double subtract(const double* values, const double* weights, const double* waves,
                const double* amplitudes, size_t lines, double* residual) {
  constexpr size_t tile = 8;
  Vec squares{};
  for (size_t first = 0; first < block; first += tile * width) {
    Vec rest[tile];
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < tile; ++i) rest[i] = load(values + first + i * width);
    for (size_t k = 0; k < lines; ++k) {
      const double* cosine = waves + 2 * block * k + first;
      const Vec re = broadcast(amplitudes[2 * k]);
      const Vec im = broadcast(amplitudes[2 * k + 1]);
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < tile; ++i) {
        rest[i] = rest[i] - re * load(cosine + i * width) + im * load(cosine + block + i * width);
      }
    }
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < tile; ++i) {
      const Vec weighted = rest[i] * load(weights + first + i * width);
      store(residual + first + i * width, weighted);
      squares += weighted * weighted;
    }
  }
  return sum(squares);
}

void correlate(const double* x, const double* waves, size_t lines, double* sums) {
  alignas(64) double ramped[block];
  for (int j = 0; j < static_cast<int>(block); ++j) ramped[j] = j * x[j];
  for (size_t k = 0; k < lines; ++k) {
    const double* cosine = waves + 2 * block * k;
    ComplexVec plain{};
    ComplexVec sloped{};
    KOOPSPEC_UNROLL
    for (size_t j = 0; j < block; j += width) {
      const ComplexVec wave = {load(cosine + j), load(cosine + block + j)};
      const Vec value = load(x + j);
      const Vec ramp = load(ramped + j);
      plain = {plain.re + value * wave.re, plain.im - value * wave.im};
      sloped = {sloped.re + ramp * wave.re, sloped.im - ramp * wave.im};
    }
    sums[4 * k] = sum(plain.re);
    sums[4 * k + 1] = sum(plain.im);
    sums[4 * k + 2] = sum(sloped.re);
    sums[4 * k + 3] = sum(sloped.im);
  }
}

}  // namespace

const HarmonicKernels harmonics_table = {subtract, correlate};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
