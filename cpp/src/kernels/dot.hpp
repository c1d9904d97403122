#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

struct DotKernels {
  /// The sum of a[i] * b[i].
  double (*real)(const double* a, const double* b, std::size_t count);
};

KOOPSPEC_DECLARE_KERNELS(DotKernels, dot)

}  // namespace koopspec::kernels
