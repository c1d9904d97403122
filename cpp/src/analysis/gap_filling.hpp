#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "analysis/autoregression.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// Sample n has its real part at values[n * step], and any imaginary part `imaginary` further on.
struct StridedSeries {
  double* values;
  std::size_t imaginary;
  std::size_t step = 1;
};

/// The missing samples of an autoregression, given the others.
///
/// The precision matrix Q of an autoregression of order p has p diagonals on each side. With m for
/// the missing samples and o for the others, the conditional mean is -Q_mm^-1 Q_mo x_o, and its
/// error has the covariance Q_mm^-1. Only gaps within p steps of each other are coupled, so Q_mm
/// has a Cholesky factor of the same narrow profile. T is double or Complex.
template <class T>
class GapFilling {
 public:
  /// `missing` rises, and must outlive its use here. `count` is at least twice the order.
  void prepare(const Autoregression& model, const std::vector<std::size_t>& missing,
               std::size_t count);

  /// Sets the missing samples to their conditional mean.
  void fill(StridedSeries series) const;

  /// Sets the missing samples to a draw of the error of that mean. Only `seed` changes the draw.
  void draw_error(StridedSeries series, std::uint64_t seed) const;

  /// What fill() misses of a real row: its values at the gaps less those that fill() gives it.
  void filling_error(const double* row, Complex* error) const;

  /// The same for the wave exp(2 pi i theta t) and for t / length times it, at the cost of the gaps
  /// alone. `wave` has its values at the gaps, and sample 0 has the time `start`.
  void filling_error(double theta, const Complex* wave, double start, double length, Complex* plain,
                     Complex* sloped) const;

 private:
  /// Q(i, j), times the variance of the innovations.
  T precision(std::size_t i, std::size_t j) const;
  bool is_interior(std::size_t n) const { return n >= order_ && n + order_ < count_; }
  template <class Value, class Sample>
  Value times_precision(std::size_t n, const Sample& sample) const;
  template <class Value>
  void solve(Value* values) const;
  template <class Value>
  void back_substitute(Value* values) const;
  void store(const std::vector<T>& values, StridedSeries series) const;

  std::size_t order_ = 0;
  std::size_t count_ = 0;
  double innovation_ = 0;
  const std::vector<std::size_t>* missing_ = nullptr;
  /// Entry (d, k) is the sum of conj(a_j) a_{j+d} over j <= k, for the model's polynomial a.
  std::vector<T> partial_products_;
  /// A row of Q away from the ends, from column -order to order.
  std::vector<T> stencil_;
  /// Row i of the Cholesky factor, left of its diagonal, is
  /// factor_[row_start_[i]..row_start_[i+1]).
  std::vector<T> factor_;
  std::vector<std::size_t> row_start_;
  std::vector<double> inverse_diagonal_;
};

}  // namespace koopspec::detail
