#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The lengths given to these kernels are multiples of this.
constexpr std::size_t joint_step = 64;

/// values[0..count) less a shift, then zeros. `count` is in doubles.
struct Run {
  const double* values = nullptr;
  std::size_t count = 0;
};

struct JointKernels {
  /// out[0..length) = a + sign * b. The shift is `even` and `odd` in turn.
  void (*combine)(Run a, Run b, double sign, double even, double odd, std::size_t length,
                  double* out);
  /// cross[m] += the sum of tail[m + i] * head[i] over m + i < length. Zeros must follow the tail,
  /// for one more step.
  void (*correlate)(const double* tail, const double* head, std::size_t length, double* cross);
};

KOOPSPEC_DECLARE_KERNELS(JointKernels, joints)

}  // namespace koopspec::kernels
