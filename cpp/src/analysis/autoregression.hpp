#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

constexpr std::size_t highest_autoregression = 24;

/// The stationary Gaussian process with sum_k polynomial[k] x[n - k] = white noise of the variance
/// `innovation`. The polynomial starts with 1, and is real for real data.
struct Autoregression {
  std::vector<Complex> polynomial = {1};
  double innovation = 0;

  std::size_t order() const { return polynomial.size() - 1; }
  /// The two-sided spectral density.
  double density(double theta) const;
};

/// Fits an autoregression to `count` samples with NaN at the gaps, by maximum likelihood, with the
/// order chosen by Schwarz's criterion.
///
/// Burg's method on the unbroken runs gives a start. The EM algorithm then refits it to the record
/// with its gaps filled, which lets the order exceed the length of the runs.
template <class T>
Autoregression fit_autoregression(const T* samples, std::size_t count);

}  // namespace koopspec::detail
