#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// The Toeplitz matrix of entries 0..order() is not positive definite; all smaller ones are.
class NotPositiveDefinite : public std::invalid_argument {
 public:
  explicit NotPositiveDefinite(std::size_t order);
  std::size_t order() const { return order_; }

 private:
  std::size_t order_;
};

enum class ToeplitzMethod {
  /// Whichever is faster at this size.
  automatic,
  /// Levinson-Durbin, O(n^2).
  levinson,
  /// The generalized Schur algorithm, O(n log^2 n), refined if its residual is large.
  superfast
};

/// Inverse of the Hermitian positive-definite Toeplitz matrix T(i, j) = column[i - j].
///
/// Keeps only x = T^-1 e_0; the Gohberg-Semencul formula gives the rest, and a solve costs
/// O(n log n). Throws NotPositiveDefinite with the first failing order. A column with no imaginary
/// part takes the faster real route. Results are Complex, or double on request if they are real.
///
/// Immutable: copies share their data, and all members may run at the same time.
class ToeplitzInverse {
 public:
  /// `column` is one channel of n finite values, the first of them real.
  explicit ToeplitzInverse(const SampleView& column,
                           ToeplitzMethod method = ToeplitzMethod::automatic,
                           const Execution& execution = {});

  std::size_t size() const;
  bool is_real() const;
  /// The method that was used; never `automatic`.
  ToeplitzMethod method() const;
  /// x = T^-1 e_0, n values.
  template <class T = Complex>
  std::vector<T> first_column() const;
  /// n - 1 values. Entry k - 1 is x[k] / x[0] for the leading (k + 1) x (k + 1) block, so the first
  /// is -column[1] / column[0].
  template <class T = Complex>
  std::vector<T> reflection() const;
  double logdet() const;

  /// T^-1 b for each channel of b, which has n rows; one solution after another.
  template <class T = Complex>
  std::vector<T> solve(const SampleView& b, const Execution& execution = {}) const;
  /// All of T^-1, row by row, in O(n^2).
  template <class T = Complex>
  std::vector<T> dense() const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

}  // namespace koopspec
