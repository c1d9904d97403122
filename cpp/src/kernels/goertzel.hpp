#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

constexpr std::size_t goertzel_lanes = 8;

/// b[0] and b[1] of Goertzel's recurrence b[i] = y[i] + 2 Re(z) b[i + 1] - b[i + 2], for each of
/// several z on the unit circle. The sum of y[i] z^i is b[0] - conj(z) b[1].
struct GoertzelState {
  double first[goertzel_lanes];
  double second[goertzel_lanes];
};

struct GoertzelKernels {
  /// Writes two states: for y[i] = (1 - u) x[i] and for y[i] = u x[i], where u = start + i rise.
  /// `factors` holds 2 Re(z).
  void (*under_ramps)(const double* x, std::size_t count, double start, double rise,
                      const double* factors, GoertzelState* states);
};

KOOPSPEC_DECLARE_KERNELS(GoertzelKernels, goertzel)

}  // namespace koopspec::kernels
