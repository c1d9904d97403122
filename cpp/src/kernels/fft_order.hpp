#pragma once

// Sorting a complex transform's spectrum by frequency.
//
// Frequency high * leaves + low is in leaf `low` with its bits reversed, at node `high` with its
// bits reversed. So one vector from each of `width` leaves, transposed, gives runs of frequencies.

#include "kernels/fft_passes.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {

constexpr size_t leaf_points = radix * width;

/// The low `bits` bits of `index`, reversed.
constexpr size_t reverse_bits(size_t index, size_t bits) {
  size_t reversed = 0;
  for (size_t bit = 0; bit < bits; ++bit) reversed = 2 * reversed + ((index >> bit) & 1U);
  return reversed;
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

}  // namespace koopspec::kernels::KOOPSPEC_ISA
