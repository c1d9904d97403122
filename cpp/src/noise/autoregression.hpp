#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "support/scalar.hpp"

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
  double density(double theta) const {
    const Complex back = unit_phase(-theta);
    Complex value = 0;
    for (std::size_t k = polynomial.size(); k-- > 0;) value = times(value, back) + polynomial[k];
    return innovation / squared_modulus(value);
  }
};

}  // namespace koopspec::detail
