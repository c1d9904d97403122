#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"
#include "kernels/shift.hpp"

namespace koopspec::kernels {

/// Beyond this lag the FFT is faster.
constexpr std::size_t max_short_lag = 17;

/// Sums over the even places i of a sequence of doubles, and over the odd ones, so that it may be
/// interleaved complex values.
struct ShortLagSums {
  /// The last values of z, the newest last.
  double before[max_short_lag] = {};
  /// The sums of z[i] z[i - k].
  double products[max_short_lag + 1][2] = {};
  /// The sums of z[i], if it has a shift.
  double total[2] = {};
};

/// Lag sums term by term.
struct ShortLagKernels {
  /// Adds z[i] = y[i] - shift, for i < count, at lags up to `last_lag`. `shift` may
  /// be null.
  void (*add)(const double* y, std::size_t count, const Shift* shift, std::size_t last_lag,
              ShortLagSums& sums);
};

KOOPSPEC_DECLARE_KERNELS(ShortLagKernels, short_lags)

}  // namespace koopspec::kernels
