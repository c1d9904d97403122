#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// A tile is a packed matrix of this many columns, which every instruction set covers with whole
/// groups of vectors.
constexpr std::size_t tile_width = 48;

/// A matrix whose rows start `pitch` values apart.
struct Rows {
  const double* first;
  std::size_t pitch;
};

struct TileKernels {
  /// tile[d][c] += the sum over b < `inner` of weights[b][d] * values[b][c], for d < `height`.
  ///
  /// The products are added to the tile one at a time in order of b, so cutting that sum into
  /// several calls changes no bit.
  void (*add_product)(Rows weights, Rows values, std::size_t inner, double* tile,
                      std::size_t height);
};

KOOPSPEC_DECLARE_KERNELS(TileKernels, tile)

}  // namespace koopspec::kernels
