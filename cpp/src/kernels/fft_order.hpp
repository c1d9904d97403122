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
      // With the parts of a leaf in neighbouring rows, the transposes also interleave them.
      Vec rows[parts * width];
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < parts * width; ++i)
        rows[i] = load(from[i / parts] + vector * split + i % parts * width);
      transpose(rows);
      if constexpr (complex) transpose(rows + width);
      KOOPSPEC_UNROLL
      for (size_t lane = 0; lane < width; ++lane) {
        double* const to = values + parts * (frequencies.high[vector][lane] * leaves + low);
        const auto put = [&](double* run) {
          store(run, rows[lane]);
          if constexpr (complex) store(run + width, rows[width + lane]);
        };
        if (leaves >= width) {
          put(to);
          continue;
        }
        double few[split];
        put(few);
        for (size_t i = 0; i < parts * leaves; i += 2) {
          __builtin_memcpy(to + i, few + i, 2 * sizeof(double));
        }
      }
    }
  }
}

/// Shuffle pattern: each lane's number with the bits of `flipped` changed.
template <size_t flipped>
struct Flip {
  static constexpr int source(size_t lane) { return static_cast<int>(lane ^ flipped); }
};

// The values stay interleaved, since splitting them would take longer than the arithmetic.
inline void untangle(double* z, size_t points, const double* coarse, const double* fine) {
  using Swapped = Flip<1>;
  using PairsBackwards = Flip<width - 2>;
  constexpr size_t vectors = 2 * untangle_run / width;
  const Vec conjugate = alternating(1, -1);
  // Half of each twiddle, with the same value in both lanes of a pair.
  ComplexVec halves[vectors];
  for (size_t i = 0; i < vectors; ++i) {
    const Vec w = 0.5 * load(fine + i * width);
    halves[i] = {shuffle<Runs<1, false>>(w, w), shuffle<Runs<1, true>>(w, w)};
  }
  z[2 * points] = z[0];
  z[2 * points + 1] = z[1];
  // The value at points / 2 is its own mirror image.
  z[points + 1] = -z[points + 1];
  for (size_t first = 0; first < points / 2; first += untangle_run) {
    const ComplexVec turn = broadcast_complex(coarse + 2 * (first / untangle_run));
    for (size_t i = 0; i < vectors; ++i) {
      double* const low = z + 2 * first + i * width;
      double* const high = z + 2 * (points + 1 - first) - (i + 1) * width;
      const Vec direct = shuffle<PairsBackwards>(load(high), Vec{});
      const Vec mirrored = conjugate * load(low);
      const Vec sum = direct + mirrored;
      const Vec difference = direct - mirrored;
      const ComplexVec w = turn * halves[i];
      const Vec odd = difference * w.im + shuffle<Swapped>(difference, Vec{}) * (conjugate * w.re);
      store(high, shuffle<PairsBackwards>(conjugate * (0.5 * sum - odd), Vec{}));
      store(low, 0.5 * sum + odd);
    }
  }
}

}  // namespace koopspec::kernels::KOOPSPEC_ISA
