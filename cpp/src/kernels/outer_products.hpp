#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Spectra of `rows` rows in each of `blocks` blocks. That of row r in block b begins at
/// data + (b * rows + r) * pitch.
struct SpectrumBatch {
  const double* data;
  std::size_t pitch;
  std::size_t blocks;
  std::size_t rows;
};

/// Rows are taken two by two, so the lower triangle of their products is cut into tiles of four.
/// With h = ceil(rows / 2) there are h (h + 1) / 2 tiles, and the product of rows a >= b is number
/// 4 (i (i + 1) / 2 + j) + 2 (a % 2) + b % 2, where i = a / 2 and j = b / 2.
struct OuterProductKernels {
  /// Adds (row a) conj(row b), summed over the blocks, for the split vectors [first, last) of the
  /// spectra. `sums` holds every product of vector 0, then every product of vector 1, and so on.
  void (*add)(const SpectrumBatch& batch, std::size_t first, std::size_t last, double* sums);
};

KOOPSPEC_DECLARE_KERNELS(OuterProductKernels, outer_products)

}  // namespace koopspec::kernels
