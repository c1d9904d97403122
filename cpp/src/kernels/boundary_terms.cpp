#include "kernels/boundary_terms.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

void combine(ZeroPadded a, ZeroPadded b, double sign, Shift center, size_t length, double* out) {
  const Vec shift = alternating(center.even, center.odd);
  for (size_t i = a.count - a.count % width; i < length; i += width) store(out + i, Vec{});
  for_each_vector(a.values, a.count, shift, [&](size_t i, Vec v) { store(out + i, v); });
  for_each_vector(b.values, b.count, shift,
                  [&](size_t i, Vec v) { store(out + i, load(out + i) + sign * v); });
}

/// A tile pairs `side` vectors of sums with `side` values of the head, a vector apart. Then each
/// vector of the tail serves a whole diagonal of it.
constexpr size_t side = 8;
constexpr size_t tile_span = side * width;
static_assert(boundary_step % tile_span == 0);

template <size_t diagonals>
KOOPSPEC_INLINE void add_tiles(const double* tail, const double* head, Vec* sums) {
  for (size_t phase = 0; phase < width; ++phase) {
    KOOPSPEC_UNROLL
    for (size_t diagonal = 0; diagonal < diagonals; ++diagonal) {
      const Vec later = in_register(load(tail + phase + diagonal * width));
      KOOPSPEC_UNROLL
      for (size_t row = 0; row < side; ++row) {
        const size_t column = diagonal - row;
        if (column < side) sums[row] += head[phase + column * width] * later;
      }
    }
  }
}

void correlate(const double* tail, const double* head, size_t length, double* cross) {
  for (size_t first = 0; first < length; first += tile_span) {
    Vec sums[side] = {};
    size_t i = 0;
    for (; first + i + tile_span < length; i += tile_span) {
      add_tiles<2 * side - 1>(tail + first + i, head + i, sums);
    }
    add_tiles<side>(tail + first + i, head + i, sums);
    KOOPSPEC_UNROLL
    for (size_t row = 0; row < side; ++row) {
      double* const to = cross + first + row * width;
      store(to, load(to) + sums[row]);
    }
  }
}

}  // namespace

const BoundaryKernels boundary_terms_table = {combine, correlate};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
