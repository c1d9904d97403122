#pragma once

#include <cstddef>
#include <cstdint>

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

struct PowerSums {
  double total;
  double largest;
  /// The sum of the upper halves of the values plus a floor, each read as an integer.
  std::uint64_t upper_halves;
};

/// The single passes that the line search makes over a row of numbers.
struct RowKernels {
  Deviations (*deviations)(const double* x, std::size_t count, Shift shift);
  ResidualSums (*residual_sums)(const double* r, const double* y, std::size_t count);
  /// to = (from - centre) * scale. The two may be the same.
  void (*centre)(const double* from, std::size_t count, double centre, double scale, double* to);
  /// to = from + scale |z|^2 for `count` interleaved complex values, where a null `from` stands
  /// for zeros. Returns the sum of what it has added.
  double (*add_power)(const double* z, std::size_t count, double scale, const double* from,
                      double* to);
  /// Of the values of a periodogram, which are not negative.
  PowerSums (*power_sums)(const double* power, std::size_t count, double floor);
};

KOOPSPEC_DECLARE_KERNELS(RowKernels, rows)

}  // namespace koopspec::kernels
