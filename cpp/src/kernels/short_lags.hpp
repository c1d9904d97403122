#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Lag sums of real samples, term by term, which beats the FFT when the lags are few.
struct ShortLagKernels {
  /// The largest order that `add` takes.
  std::size_t max_order;
  /// sums[k] += the sum over i < count of (y[i] - shift) (y[i - k] - shift), for k = 0..order.
  /// `before` holds the `order` values of y - shift that precede y[0], and is left holding the
  /// last. Returns the sum of y[i] - shift.
  double (*add)(const double* y, std::size_t count, double shift, std::size_t order, double* before,
                double* sums);
};

KOOPSPEC_DECLARE_KERNELS(ShortLagKernels, short_lags)

}  // namespace koopspec::kernels
