#include "kernels/outer_products.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t split_size = 2 * width;
constexpr size_t line_size = 8;

/// sum += a conj(b), ordered so that it takes four fused operations.
KOOPSPEC_INLINE void add_product(ComplexVec& sum, ComplexVec a, ComplexVec b) {
  sum = {sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
}

/// Adds one tile, whose four sums stay in registers through all the blocks.
KOOPSPEC_INLINE void add_tile(const SpectrumBatch& batch, const double* spectra, size_t a, size_t b,
                              double* sums) {
  // A last row that has no partner stands in for it.
  const size_t rows[4] = {a * batch.pitch, smaller(a + 1, batch.rows - 1) * batch.pitch,
                          b * batch.pitch, smaller(b + 1, batch.rows - 1) * batch.pitch};
  ComplexVec tile[4];
  KOOPSPEC_UNROLL
  for (size_t i = 0; i < 4; ++i) tile[i] = load_split(sums + i * split_size);
  for (size_t block = 0; block < batch.blocks; ++block, spectra += batch.rows * batch.pitch) {
    const ComplexVec left[2] = {in_register(load_split(spectra + rows[0])),
                                in_register(load_split(spectra + rows[1]))};
    KOOPSPEC_UNROLL
    for (size_t j = 0; j < 2; ++j) {
      const ComplexVec right = in_register(load_split(spectra + rows[2 + j]));
      add_product(tile[j], left[0], right);
      add_product(tile[2 + j], left[1], right);
    }
  }
  KOOPSPEC_UNROLL
  for (size_t i = 0; i < 4; ++i) store_split(sums + i * split_size, tile[i]);
}

void add_outer_products(const SpectrumBatch& batch, size_t first, size_t last, double* sums) {
  const size_t halves = (batch.rows + 1) / 2;
  const size_t tiles = halves * (halves + 1) / 2;
  const size_t spectra = batch.blocks * batch.rows;
  const size_t share = (spectra + tiles - 1) / tiles;
  sums += first * tiles * 4 * split_size;
  for (size_t vector = first; vector < last; ++vector) {
    const double* const values = batch.data + vector * split_size;
    // The spectra are more streams than the processor follows, so each tile fetches a share of
    // them.
    const size_t ahead = smaller(last - 1 - vector, 2 * line_size / split_size + 1) * split_size;
    size_t fetched = 0;
    for (size_t a = 0; a < batch.rows; a += 2) {
      for (size_t b = 0; b <= a; b += 2, sums += 4 * split_size) {
        for (const size_t end = smaller(fetched + share, spectra); fetched < end; ++fetched) {
          for (size_t i = 0; i < split_size; i += line_size) {
            __builtin_prefetch(values + fetched * batch.pitch + ahead + i, 0, 2);
          }
        }
        add_tile(batch, values, a, b, sums);
      }
    }
  }
}

}  // namespace

const OuterProductKernels outer_products_table = {add_outer_products};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
