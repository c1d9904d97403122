#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "lazy.hpp"

namespace koopspec::detail {

/// The real function f(theta) = Re c_0 + 2 Re sum over k = 1..N of c_k exp(-2 pi i k theta).
///
/// Off a power-of-two grid, values are interpolated from a table of at least 8 N points, made on
/// first use, to about 1e-14 of the largest. All members may run at the same time.
class TrigPolynomial {
 public:
  explicit TrigPolynomial(std::vector<Complex> coefficients);

  /// Re c_0.
  double mean() const { return terms_[0].real(); }
  double operator()(double theta) const;
  /// `values` may be `theta`. Throws std::invalid_argument if a theta is not finite.
  void evaluate(const double* theta, std::size_t count, double* values) const;
  /// f(j / points), j = 0..points - 1.
  void grid(std::size_t points, double* values) const;

 private:
  void transform(std::size_t points, double* values) const;

  /// f = Re sum of terms_[k] exp(+2 pi i k theta).
  std::vector<Complex> terms_;
  Lazy<std::vector<double>> table_;
};

}  // namespace koopspec::detail
