#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"
#include "kernels/shift.hpp"

namespace koopspec::kernels {

/// The lengths given to these kernels are multiples of this.
constexpr std::size_t boundary_step = 64;

/// values[0..count) less a shift, then zeros. `count` is in doubles.
struct ZeroPadded {
  const double* values = nullptr;
  std::size_t count = 0;
};

struct BoundaryKernels {
  /// out[0..length) = a + sign * b. Each is taken less `shift`.
  void (*combine)(ZeroPadded a, ZeroPadded b, double sign, Shift shift, std::size_t length,
                  double* out);
  /// cross[m] += the sum of tail[m + i] * head[i] over m + i < length. Zeros must follow the tail,
  /// for one more step.
  void (*correlate)(const double* tail, const double* head, std::size_t length, double* cross);
};

KOOPSPEC_DECLARE_KERNELS(BoundaryKernels, boundary_terms)

}  // namespace koopspec::kernels
