#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Converts `count` packed numbers, of any alignment, to double.
using Widen = void (*)(const void* from, std::size_t count, double* to);

struct ConvertKernels {
  Widen from_float32;
  Widen from_int16;
  Widen from_int32;
  /// to[c * to_pitch + r] = from[r * from_pitch + c].
  void (*transpose)(const double* from, std::ptrdiff_t from_pitch, std::size_t rows,
                    std::size_t columns, double* to, std::size_t to_pitch);
  /// The index of the first infinite value, or `count`.
  std::size_t (*find_infinity)(const double* values, std::size_t count);
};

KOOPSPEC_DECLARE_KERNELS(ConvertKernels, convert)

}  // namespace koopspec::kernels
