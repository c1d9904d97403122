#include "kernels/harmonics.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t half = harmonic_block / 2;

void subtract(double* x, const double* waves, const double* amplitudes, size_t lines) {
  constexpr size_t tile = vector_registers / 4;
  const auto finish = [x](size_t at, Vec model) { store(x + at, load(x + at) - model); };
  for (size_t first = 0; first < half; first += tile * width) {
    Vec even[tile] = {};
    Vec odd[tile] = {};
    for (size_t k = 0; k < lines; ++k) {
      const double* cosine = waves + 2 * half * k + first;
      const Vec re = broadcast(amplitudes[2 * k]);
      const Vec im = broadcast(amplitudes[2 * k + 1]);
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < tile; ++i) {
        even[i] += re * load(cosine + i * width);
        odd[i] += im * load(cosine + half + i * width);
      }
    }
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < tile; ++i) {
      const size_t j = first + i * width;
      finish(half + j, even[i] - odd[i]);
      finish(half - width - j, reversed(even[i] + odd[i]));
    }
  }
}

void correlate(const double* x, const double* waves, size_t lines, double* sums) {
  Vec time{};
  for (size_t lane = 0; lane < width; ++lane) time[lane] = static_cast<double>(lane) + 0.5;
  // The even and odd parts of x, and of x times the time.
  ComplexVec plain_parts[half / width];
  ComplexVec sloped_parts[half / width];
  for (size_t i = 0; i < half / width; ++i, time += broadcast(width)) {
    const Vec after = load(x + half + i * width);
    const Vec before = reversed(load(x + half - (i + 1) * width));
    plain_parts[i] = {after + before, before - after};
    sloped_parts[i] = {time * (after - before), -time * (after + before)};
  }
  for (size_t k = 0; k < lines; ++k) {
    const double* cosine = waves + 2 * half * k;
    ComplexVec plain{};
    ComplexVec sloped{};
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < half / width; ++i) {
      const ComplexVec wave = {load(cosine + i * width), load(cosine + half + i * width)};
      plain = {plain.re + plain_parts[i].re * wave.re, plain.im + plain_parts[i].im * wave.im};
      sloped = {sloped.re + sloped_parts[i].re * wave.re, sloped.im + sloped_parts[i].im * wave.im};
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
