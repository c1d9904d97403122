#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

constexpr std::size_t highest_autoregression = 24;

/// Sample n has its real part at values[n], and any imaginary part `imaginary` further on.
struct SplitSeries {
  double* values;
  std::size_t imaginary;
};

/// The stationary Gaussian process with sum_k polynomial[k] x[n - k] = white noise of the variance
/// `innovation`. The polynomial starts with 1, and is real for real data.
struct Autoregression {
  std::vector<Complex> polynomial = {1};
  double innovation = 0;

  std::size_t order() const { return polynomial.size() - 1; }
  /// The two-sided spectral density.
  double density(double theta) const;
};

/// Fits an autoregression to `count` samples by maximum likelihood, with the order chosen by
/// Schwarz's criterion. `missing` rises, and the samples there are overwritten.
///
/// Burg's method on the unbroken runs gives a start. The EM algorithm then refits it to the record
/// with its gaps filled, which lets the order exceed the length of the runs.
template <class T>
Autoregression fit_autoregression(SplitSeries series, std::size_t count,
                                  const std::vector<std::size_t>& missing);

}  // namespace koopspec::detail
