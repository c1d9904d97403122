#include "kernels/harmonics.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t half = harmonic_block / 2;

void subtract_block(const double* from, HarmonicLines lines, const double* amplitudes, double* to) {
  constexpr size_t tile = vector_registers / 4;
  const auto finish = [=](size_t at, Vec model) { store(to + at, load(from + at) - model); };
  for (size_t first = 0; first < half; first += tile * width) {
    Vec even[tile] = {};
    Vec odd[tile] = {};
    for (size_t k = 0; k < lines.count; ++k) {
      const double* cosine = lines.waves + 2 * half * k + first;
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

void subtract(const double* from, size_t blocks, HarmonicLines lines, const double* amplitudes,
              double* to) {
  double turned[2 * harmonic_batch];
  for (size_t i = 0; i < 2 * lines.count; ++i) turned[i] = amplitudes[i];
  for (size_t at = 0; at < blocks * harmonic_block; at += harmonic_block) {
    subtract_block(from + at, lines, turned, to + at);
    for (size_t i = 0; i < 2 * lines.count; i += 2) {
      const double re = turned[i] * lines.turns[i] - turned[i + 1] * lines.turns[i + 1];
      turned[i + 1] = turned[i] * lines.turns[i + 1] + turned[i + 1] * lines.turns[i];
      turned[i] = re;
    }
  }
}

/// Of the terms of one line, and of the time times them, lane by lane.
struct LineSums {
  ComplexVec plain;
  ComplexVec sloped;
};

/// Moves the sums of `size` lines one block back in time, and adds that block by Horner's rule.
/// `parts` has its even and odd parts. Several lines share them, and keep more additions in flight.
template <size_t size>
KOOPSPEC_INLINE void add_block(const ComplexVec* parts, const double* times, HarmonicLines lines,
                               size_t first, LineSums* sums) {
  LineSums own[size];
  KOOPSPEC_UNROLL
  for (size_t k = 0; k < size; ++k) {
    const double* turn = lines.turns + 2 * (first + k);
    const ComplexVec back = {broadcast(turn[0]), broadcast(-turn[1])};
    const auto [plain, sloped] = sums[first + k];
    constexpr double later = harmonic_block;
    own[k] = {plain * back,
              ComplexVec{sloped.re + later * plain.re, sloped.im + later * plain.im} * back};
  }
  for (size_t i = 0; i < half / width; ++i) {
    const ComplexVec part = in_register(parts[i]);
    const Vec time = load(times + i * width);
    const ComplexVec sloped = {time * part.im, time * part.re};
    KOOPSPEC_UNROLL
    for (size_t k = 0; k < size; ++k) {
      const double* cosine = lines.waves + 2 * half * (first + k) + i * width;
      const ComplexVec wave = in_register(ComplexVec{load(cosine), load(cosine + half)});
      own[k].plain.re += part.re * wave.re;
      own[k].plain.im -= part.im * wave.im;
      own[k].sloped.re += sloped.re * wave.re;
      own[k].sloped.im -= sloped.im * wave.im;
    }
  }
  KOOPSPEC_UNROLL
  for (size_t k = 0; k < size; ++k) sums[first + k] = own[k];
}

struct HalfBlockTimes {
  alignas(64) double values[half] = {};

  constexpr HalfBlockTimes() {
    for (size_t j = 0; j < half; ++j) values[j] = static_cast<double>(j) + 0.5;
  }
};

void correlate(const double* x, size_t blocks, HarmonicLines lines, double* found) {
  static constexpr HalfBlockTimes times;
  constexpr size_t together = vector_registers / 8;
  LineSums sums[harmonic_batch];
  for (size_t k = 0; k < lines.count; ++k) sums[k] = LineSums{};
  for (size_t block = blocks; block-- > 0;) {
    const double* middle = x + block * harmonic_block + half;
    ComplexVec parts[half / width];
    for (size_t i = 0; i < half / width; ++i) {
      const Vec after = load(middle + i * width);
      const Vec before = reversed(load(middle - (i + 1) * width));
      parts[i] = {after + before, after - before};
    }
    size_t k = 0;
    for (; k + together <= lines.count; k += together) {
      add_block<together>(parts, times.values, lines, k, sums);
    }
    for (; k + 2 <= lines.count; k += 2) add_block<2>(parts, times.values, lines, k, sums);
    if (k < lines.count) add_block<1>(parts, times.values, lines, k, sums);
  }
  for (size_t k = 0; k < lines.count; ++k) {
    found[4 * k] = sum(sums[k].plain.re);
    found[4 * k + 1] = sum(sums[k].plain.im);
    found[4 * k + 2] = sum(sums[k].sloped.re);
    found[4 * k + 3] = sum(sums[k].sloped.im);
  }
}

}  // namespace

const HarmonicKernels harmonics_table = {subtract, correlate};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
