#pragma once

#include <cstddef>
#include <variant>

#include "fourier/trig_polynomial.hpp"

namespace koopspec::detail {

/// K(theta) = psi(z)^H T^-1 psi(z) at z = exp(2 pi i theta), from x = T^-1 e_0, of n values.
///
/// By the Gohberg-Semencul formula, K = n / x_0 Re(conj(X) U), where X and U are the polynomials
/// with coefficients x_j and (1 - 2j / n) x_j, at 1 / z.
class KernelOnCircle final : public BandLimited {
 public:
  using Column = std::variant<const double*, const Complex*>;

  /// `first_column` must outlive this.
  KernelOnCircle(Column first_column, std::size_t size) : BandLimited(size - 1), x_(first_column) {}

  Column first_column() const { return x_; }
  std::size_t size() const { return degree() + 1; }
  /// Whether K(-theta) = K(theta), as for a real matrix.
  bool is_even() const { return std::holds_alternative<const double*>(x_); }
  /// The mean of K, which is the trace of T^-1.
  double mean() const;

 private:
  void transform(std::size_t points, double* values) const override;

  Column x_;
};

}  // namespace koopspec::detail
