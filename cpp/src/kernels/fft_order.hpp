#pragma once

// Sorting a complex transform's spectrum by frequency.
//
// Frequency high * leaves + low is in leaf `low` with its bits reversed, at node `high` with its
// bits reversed. So one vector from each of `width` leaves, transposed, gives runs of frequencies.

#include "kernels/fft.hpp"
#include "kernels/fft_passes.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {

constexpr size_t leaf_points = radix * width;
constexpr size_t far_leaves = (size_t{1} << 17U) / leaf_points;
constexpr size_t leaves_ahead = 4 * width;

/// The low `bits` bits of `index`, reversed.
constexpr size_t reverse_bits(size_t index, size_t bits) {
  std::uint64_t x = __builtin_bswap64(index);
  x = (x & 0x0f0f0f0f0f0f0f0fU) << 4U | (x >> 4U & 0x0f0f0f0f0f0f0f0fU);
  x = (x & 0x3333333333333333U) << 2U | (x >> 2U & 0x3333333333333333U);
  x = (x & 0x5555555555555555U) << 1U | (x >> 1U & 0x5555555555555555U);
  return x >> 1U >> (63 - bits);
}

/// `high` at each lane of each vector of a leaf. The leaf's transpose has exchanged the lane and
/// the vector within each group of `width` vectors.
struct LeafFrequencies {
  size_t high[radix][width] = {};

  constexpr LeafFrequencies() {
    for (size_t node = 0; node < leaf_points; ++node) {
      const size_t vector = node / (width * width) * width + node % width;
      high[vector][node / width % width] = reverse_bits(node, levels_of(leaf_points));
    }
  }
};

/// Writes the real parts alone, or with `complex` interleaved values.
template <bool complex>
void sort_spectrum(const double* spectrum, size_t points, double* values) {
  static constexpr LeafFrequencies frequencies;
  constexpr size_t parts = complex ? 2 : 1;
  const size_t leaves = points / leaf_points;
  const auto bits = static_cast<size_t>(__builtin_ctzll(leaves));
  for (size_t low = 0; low < leaves; low += width) {
    const double* from[width];
    for (size_t i = 0; i < width; ++i) {
      from[i] = spectrum + reverse_bits(low + i, bits) * radix * split;
    }
    // The leaves of a long transform lie scattered far beyond the cache.
    for (size_t i = 0; i < width && leaves >= far_leaves; ++i) {
      const size_t next = reverse_bits(low + leaves_ahead + i, bits) * radix * split;
      for (size_t j = 0; j < radix * split; j += 8) __builtin_prefetch(spectrum + next + j);
    }
    for (size_t vector = 0; vector < radix; ++vector) {
      ComplexVec v[width];
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < width; ++i) {
        const double* const place = from[i] + vector * split;
        v[i] = {load(place), complex ? load(place + width) : Vec{}};
      }
      transpose(v);
      KOOPSPEC_UNROLL
      for (size_t lane = 0; lane < width; ++lane) {
        double* const to = values + parts * (frequencies.high[vector][lane] * leaves + low);
        if (leaves >= width) {
          complex ? store_interleaved(to, v[lane]) : store(to, v[lane].re);
          continue;
        }
        double few[split];
        complex ? store_interleaved(few, v[lane]) : store(few, v[lane].re);
        for (size_t i = 0; i < parts * leaves; i += 2) {
          __builtin_memcpy(to + i, few + i, 2 * sizeof(double));
        }
      }
    }
  }
}

inline void untangle(double* z, size_t points, const double* coarse, const double* fine) {
  const auto backwards = [](ComplexVec v) { return ComplexVec{reversed(v.re), reversed(v.im)}; };
  ComplexVec halves[untangle_run / width];
  for (size_t i = 0; i < untangle_run / width; ++i) {
    const ComplexVec w = load_interleaved(fine + i * split);
    halves[i] = {0.5 * w.re, 0.5 * w.im};
  }
  z[2 * points] = z[0];
  z[2 * points + 1] = z[1];
  // The value at points / 2 is its own mirror image.
  z[points + 1] = -z[points + 1];
  for (size_t first = 0; first < points / 2; first += untangle_run) {
    const ComplexVec turn = broadcast_complex(coarse + 2 * (first / untangle_run));
    for (size_t i = 0; i < untangle_run / width; ++i) {
      double* const low = z + 2 * (first + i * width);
      double* const high = z + 2 * (points - first - i * width - (width - 1));
      const ComplexVec direct = backwards(load_interleaved(high));
      const ComplexVec mirrored = conj(load_interleaved(low));
      const ComplexVec even = {0.5 * (direct.re + mirrored.re), 0.5 * (direct.im + mirrored.im)};
      const ComplexVec odd =
          ComplexVec{direct.im - mirrored.im, mirrored.re - direct.re} * (turn * halves[i]);
      store_interleaved(high, backwards(conj(even - odd)));
      store_interleaved(low, even + odd);
    }
  }
}

}  // namespace koopspec::kernels::KOOPSPEC_ISA
