#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Elementary functions of whole arrays, to a few units in the last place. An output may be x.
struct ElementaryKernels {
  /// The cosine and sine of 2 pi factor x[i].
  void (*phases)(const double* x, std::size_t count, double factor, double* cosines, double* sines);
  /// exp(factor x[i]), with the exponent clamped to [-300, 300].
  void (*exponentials)(const double* x, std::size_t count, double factor, double* values);
};

KOOPSPEC_DECLARE_KERNELS(ElementaryKernels, elementary)

}  // namespace koopspec::kernels
