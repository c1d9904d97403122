#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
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

  // What fill() misses of a series x, its values at the gaps less those that it gives them, is
  // Q_mm^-1 (Q x)_m. The rest serves to find that for the terms of a fit.

  /// Whether row n of Q is the same as the middle one.
  bool is_interior(std::size_t n) const { return n >= order_ && n + order_ < count_; }
  std::size_t first_interior() const { return order_; }

  /// (Q x)[n], for a real row.
  T times_precision(std::size_t n, const double* row) const;

  /// A wave u passes through Q with only a change of amplitude: (Q u)[n] is the first factor times
  /// u[n]. With t in units of `length` steps, (Q t u)[n] is that times t, plus the second times
  /// u[n].
  std::pair<Complex, Complex> wave_response(std::size_t n, double theta, double length) const;

  /// Multiplies a panel of values at the gaps by Q_mm^-1.
  void solve_panel(double* panel) const;

 private:
  /// Q(i, j), times the variance of the innovations.
  T precision(std::size_t i, std::size_t j) const;
  template <class Value, class Sample>
  Value row_product(std::size_t n, const Sample& sample) const;
  void back_substitute(T* values) const;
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
