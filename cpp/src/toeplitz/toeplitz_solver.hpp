#pragma once

#include <cstddef>
#include <vector>

#include "fourier/fft.hpp"
#include "koopspec/toeplitz.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// Products with the Hermitian Toeplitz matrix T(i, j) = column[i - j], by FFT.
template <class T>
class ToeplitzProduct {
 public:
  explicit ToeplitzProduct(const std::vector<T>& column);

  /// Sets r = b - T x. Returns |r| / (|column| |x|), which rounding alone keeps near epsilon.
  double residual(const T* x, const T* b, T* r) const;

 private:
  std::size_t size_;
  double column_norm_;
  ConvolutionFft<T> fft_;
  Buffer<double> spectrum_;
};

/// Products with T^-1, given its first column x:
///
///     x_0 T^-1 = L(x) L(x)^H - L(y) L(y)^H,   y = (0, conj(x_{n-1}), ..., conj(x_1)),
///
/// where L(x) is the lower triangular Toeplitz matrix whose first column is x.
template <class T>
class GohbergSemencul {
 public:
  explicit GohbergSemencul(const std::vector<T>& first_column);

  /// out = T^-1 b; they may be the same array.
  void apply(const T* b, T* out) const;

 private:
  std::size_t size_;
  double corner_;
  ConvolutionFft<T> fft_;
  Buffer<double> column_;
  Buffer<double> reversed_;
};

/// Solves T x = b, with iterative refinement while the residual is large and falling.
template <class T>
void solve_refined(const ToeplitzProduct<T>& matrix, const GohbergSemencul<T>& inverse,
                   const std::vector<T>& b, T* x);

/// T^-1 e_0 for a matrix whose diagonal is 1.
template <class T>
struct InverseColumn {
  std::vector<T> first_column;
  std::vector<T> reflection;
  ToeplitzMethod method;
};

/// Divides `column` by its first entry, and returns that entry. Throws unless it is real and
/// positive.
template <class T>
double normalize_diagonal(T* column, std::size_t size);

template <class T>
InverseColumn<T> invert_toeplitz(const std::vector<T>& column, ToeplitzMethod method,
                                 const Execution& execution);

/// Replaces each of `columns`, of `size` values and with a diagonal of 1, with T^-1 e_0. Short ones
/// are taken one to a vector lane, and none affects another.
template <class T>
void invert_together(std::vector<T>& columns, std::size_t size, const Execution& execution);

}  // namespace koopspec::detail
