#include "kernels/tile.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

/// Four rows of this many vectors take three quarters of the registers.
constexpr size_t vectors = vector_registers * 3 / 16;
static_assert(tile_width % (vectors * width) == 0);

/// Tiles follow each other in memory, and are fetched this many values ahead of their use.
constexpr size_t fetch_distance = 12 * tile_width;
constexpr size_t cache_line = 8;

template <size_t rows>
KOOPSPEC_INLINE void add_to_rows(Rows weights, Rows values, size_t inner, double* tile) {
  // Thirty-two rounds of the inner loop fetch as much as they work on.
  constexpr size_t stride = (rows * vectors * width + 31) / 32;
  for (size_t c = 0; c < tile_width; c += vectors * width) {
    Vec sums[rows][vectors];
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < rows * vectors; ++i) {
      sums[i / vectors][i % vectors] =
          load(tile + i / vectors * tile_width + c + i % vectors * width);
    }
    const double* ahead = tile + fetch_distance + rows * c;
    for (size_t b = 0; b < inner; ++b) {
      // Requests that are spread over the loop overlap with the arithmetic; a burst would stall it.
      __builtin_prefetch(ahead + b * stride, 1, 2);
      if constexpr (stride > cache_line) __builtin_prefetch(ahead + b * stride + cache_line, 1, 2);
      Vec value[vectors];
      KOOPSPEC_UNROLL
      for (size_t v = 0; v < vectors; ++v) {
        value[v] = in_register(load(values.first + b * values.pitch + c + v * width));
      }
      KOOPSPEC_UNROLL
      for (size_t d = 0; d < rows; ++d) {
        const Vec weight = broadcast(weights.first[b * weights.pitch + d]);
        KOOPSPEC_UNROLL
        for (size_t v = 0; v < vectors; ++v) sums[d][v] += weight * value[v];
      }
    }
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < rows * vectors; ++i) {
      store(tile + i / vectors * tile_width + c + i % vectors * width,
            sums[i / vectors][i % vectors]);
    }
  }
}

void add_product(Rows weights, Rows values, size_t inner, double* tile, size_t height) {
  size_t d = 0;
  for (; d + 4 <= height; d += 4) {
    add_to_rows<4>({weights.first + d, weights.pitch}, values, inner, tile + d * tile_width);
  }
  for (; d < height; ++d) {
    add_to_rows<1>({weights.first + d, weights.pitch}, values, inner, tile + d * tile_width);
  }
}

}  // namespace

const TileKernels tile_table = {add_product};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
