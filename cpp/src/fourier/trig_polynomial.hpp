#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "support/lazy.hpp"

namespace koopspec::detail {

/// A real trigonometric polynomial f(theta) of degree N, known by its values on grids of a power of
/// two points.
///
/// Off those, values are interpolated from a table of at least 8 N points, made on first use, to
/// about 1e-14 of the largest. All members may run at the same time.
class BandLimited {
 public:
  explicit BandLimited(std::size_t degree) : degree_(degree) {}
  BandLimited(const BandLimited&) = delete;
  BandLimited& operator=(const BandLimited&) = delete;
  virtual ~BandLimited() = default;

  std::size_t degree() const { return degree_; }
  /// `values` may be `theta`. Throws std::invalid_argument if a theta is not finite.
  void evaluate(const double* theta, std::size_t count, double* values) const;
  /// f(j / points), j = 0..points - 1.
  void grid(std::size_t points, double* values) const;

 private:
  /// grid(), for a size of ConvolutionFft<Complex>.
  virtual void transform(std::size_t points, double* values) const = 0;

  std::size_t degree_;
  Lazy<std::vector<double>> table_;
};

/// f(theta) = Re c_0 + 2 Re sum over k = 1..N of c_k exp(-2 pi i k theta).
class TrigPolynomial final : public BandLimited {
 public:
  explicit TrigPolynomial(std::vector<Complex> coefficients);

 private:
  void transform(std::size_t points, double* values) const override;

  /// f = Re sum of terms_[k] exp(+2 pi i k theta).
  std::vector<Complex> terms_;
};

/// The ConvolutionFft<Complex> spectrum, at `points` points, of a polynomial of any length.
/// It prefetches `values`, where the caller will put a double for each point.
void folded_spectrum(const Complex* terms, std::size_t count, std::size_t points, double* spectrum,
                     const double* values);

}  // namespace koopspec::detail
