#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"
#include "kernels/shift.hpp"

namespace koopspec::kernels {

/// Of d = x - shift. A NaN or an infinity makes the totals non-finite.
struct Deviations {
  /// The sums of d at the even and at the odd places.
  double even;
  double odd;
  double squares;
  /// The largest |d|.
  double largest;
};

/// Of a residual r and the samples y that it comes from.
struct ResidualSums {
  /// The sums of r, |r|, r^2, r y and r[i + 1] r[i].
  double total;
  double absolute;
  double squares;
  double with_samples;
  double lagged;
};

/// The single passes that the line search makes over a row of numbers.
struct RowKernels {
  Deviations (*deviations)(const double* x, std::size_t count, Shift shift);
  ResidualSums (*residual_sums)(const double* r, const double* y, std::size_t count);
  /// to = (from - centre) * scale. The two may be the same.
  void (*centre)(const double* from, std::size_t count, double centre, double scale, double* to);
  /// power += scale |z|^2 for `count` interleaved complex values.
  void (*add_power)(const double* z, std::size_t count, double scale, double* power);
};

KOOPSPEC_DECLARE_KERNELS(RowKernels, rows)

}  // namespace koopspec::kernels
