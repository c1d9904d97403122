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
  /// exp(beta (s - 1)) / s, where s = sqrt(1 - z^2), at `reach` points of a grid around a place
  /// that is `fraction` past one of them. They run from z = -1 to 1, and number 8 or 16. `slopes`
  /// are the derivatives by that place.
  void (*spreading)(double fraction, std::size_t reach, double beta, double* values,
                    double* slopes);
};

KOOPSPEC_DECLARE_KERNELS(ElementaryKernels, elementary)

}  // namespace koopspec::kernels
