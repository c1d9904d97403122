#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"
#include "kernels/shift.hpp"

namespace koopspec::kernels {

/// A transform of `points` complex points. The layout of `twiddles` is in fft_passes.hpp.
struct FftPlan {
  std::size_t points;
  const double* twiddles;
};

/// Memory to pull into the cache during a transform, which hides the wait for it.
struct Prefetch {
  const void* data = nullptr;
  std::size_t bytes = 0;
};

/// The coefficients values[0..count) - shift, then zeros. `count` is in doubles.
struct FftInput {
  const double* values = nullptr;
  std::size_t count = 0;
  /// If not, the shift must be 0.
  bool centered = false;
  Shift shift = {};
  /// What the caller will read next.
  Prefetch ahead = {};
};

/// Coefficients [first, first + count), in doubles, go to values[0..count).
struct FftOutput {
  double* values;
  std::size_t first;
  std::size_t count;
  /// What will be written next, by this transform or by the caller.
  Prefetch ahead = {};
};

/// The transforms of real, or of complex, coefficients. Spectra and `work` hold 2 * points doubles.
struct FftRoutines {
  void (*forward)(const FftPlan&, const FftInput&, double* spectrum);
  /// `spectrum` may be `work`.
  void (*inverse)(const FftPlan&, const double* spectrum, double* work, const FftOutput&);
  /// The inverse of spectrum * filter.
  void (*multiply_inverse)(const FftPlan&, const double* spectrum, const double* filter,
                           double* work, const FftOutput&);
  /// The inverse of forward(input) * filter.
  void (*convolve)(const FftPlan&, const FftInput&, const double* filter, double* work,
                   const FftOutput&);
  /// power += |forward(input)|^2, `points` doubles; total = the sum of the coefficients (re, im)
  /// if they are centered, and otherwise 0, or NaN if the power is not finite.
  void (*add_power)(const FftPlan&, const FftInput&, double* work, double* power, double* total);
  void (*inverse_power)(const FftPlan&, const double* power, double* work, const FftOutput&);
  /// cross += other * conj(forward(input)).
  void (*add_cross)(const FftPlan&, const FftInput&, const double* other, double* work,
                    double* cross);
};

constexpr std::size_t untangle_run = 32;

struct FftKernels {
  /// Doubles in a vector, and vectors in a butterfly; they fix the layout of twiddles and spectra.
  std::size_t width;
  std::size_t radix;
  FftRoutines real;
  FftRoutines complex;
  /// real.multiply_inverse by two filters, which give the real and the imaginary parts of complex
  /// coefficients. `filters` and `work` hold two spectra each, and `spectrum` may be `work`.
  void (*multiply_inverse_pair)(const FftPlan&, const double* spectrum, const double* filters,
                                double* work, const FftOutput&);
  /// A complex transform's spectrum by rising frequency: its real parts, or interleaved values.
  void (*sort_real_parts)(const double* spectrum, std::size_t points, double* values);
  void (*sort)(const double* spectrum, std::size_t points, double* values);
  /// Real samples ride in pairs on a complex transform. This turns its sorted spectrum into the
  /// points + 1 values of theirs, with the minus sign in the exponent. exp(-i pi j / points) is
  /// coarse[j / untangle_run] times fine[j % untangle_run]; all three arrays are interleaved.
  void (*untangle)(double* values, std::size_t points, const double* coarse, const double* fine);
};

KOOPSPEC_DECLARE_KERNELS(FftKernels, fft)

}  // namespace koopspec::kernels
