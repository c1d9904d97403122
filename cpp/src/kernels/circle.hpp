#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The steps around the transforms that give the Christoffel-Darboux kernel on the circle.
struct CircleKernels {
  /// z[j] = x[j] + i (1 - 2j / count) x[j], interleaved.
  void (*pack_ramp)(const double* x, std::size_t count, double* z);
  /// values[k] = scale * Im(Z[k] Z[-k]), for the `points` values of Z, a multiple of 16.
  void (*mirror_product)(const double* re, const double* im, std::size_t points, double scale,
                         double* values);
  /// The real parts of the spectrum a, of `size` doubles, become scale * Re(conj(a) b).
  void (*real_product)(double* a, const double* b, std::size_t size, double scale);
  /// values = numerator / max(values, 1) - offset. If `even`, values[-k] is known to be values[k].
  void (*invert)(double* values, std::size_t count, bool even, double numerator, double offset);
};

KOOPSPEC_DECLARE_KERNELS(CircleKernels, circle)

}  // namespace koopspec::kernels
