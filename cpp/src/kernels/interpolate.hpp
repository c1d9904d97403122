#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The table entries that one interpolated value draws on.
constexpr std::size_t stencil = 32;

struct InterpolateKernels {
  /// Lagrange interpolation at table[stencil / 2 - 1 + position], for each position >= 0. `values`
  /// may be `positions`.
  void (*lagrange)(const double* table, const double* positions, std::size_t count, double* values);
};

KOOPSPEC_DECLARE_KERNELS(InterpolateKernels, interpolate)

}  // namespace koopspec::kernels
