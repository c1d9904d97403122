#include "toeplitz/toeplitz_solver.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

#include "kernels/lattice.hpp"
#include "toeplitz/predictor.hpp"

namespace koopspec::detail {
namespace {

/// A relative residual above this is worth a step of refinement.
constexpr double residual_tolerance = 64 * std::numeric_limits<double>::epsilon();
constexpr int max_refinements = 4;

/// The size from which the superfast route, its residual check included, beats Levinson's.
/// `python bench/speed.py crossover` measures it.
template <class T>
constexpr std::size_t superfast_crossover = is_complex<T> ? 400 : 600;

template <class T>
double norm(const T* values, std::size_t count) {
  double even = 0;
  double odd = 0;
  for (std::size_t i = 0; i + 1 < count; i += 2) {
    even += squared_modulus(values[i]);
    odd += squared_modulus(values[i + 1]);
  }
  return std::sqrt(even + odd + (count % 2 == 1 ? squared_modulus(values[count - 1]) : 0));
}

template <class T>
void reverse_conjugate(const std::vector<T>& values, T* out) {
  std::transform(values.rbegin(), values.rend(), out, [](T x) { return conjugate(x); });
}

/// Improves x, whose residual is r, of relative size `error`. A step that does not help is dropped.
template <class T>
void refine(const ToeplitzProduct<T>& matrix, const GohbergSemencul<T>& inverse,
            const std::vector<T>& b, T* x, std::vector<T>& r, double error,
            double tolerance = residual_tolerance) {
  for (int step = 0; step < max_refinements && error > tolerance; ++step) {
    std::vector<T> better = zeros<T>(b.size());
    inverse.apply(r.data(), better.data());
    for (std::size_t i = 0; i < b.size(); ++i) better[i] += x[i];
    const double new_error = matrix.residual(better.data(), b.data(), r.data());
    if (!(new_error < error)) return;
    std::copy(better.begin(), better.end(), x);
    error = new_error;
  }
}

/// The superfast algorithm loses a digit or so more than Levinson's on an ill-conditioned matrix.
template <class T>
void refine_first_column(const std::vector<T>& column, std::vector<T>& x) {
  const ToeplitzProduct<T> matrix(column);
  std::vector<T> unit = zeros<T>(column.size());
  unit[0] = 1;
  std::vector<T> r = zeros<T>(column.size());
  const double error = matrix.residual(x.data(), unit.data(), r.data());
  // Rounding gathers over the n steps of either algorithm, and in a well-conditioned matrix that
  // does no harm. x_0 is a lower bound on the condition number.
  const double gathered = std::max(1.0, std::sqrt(static_cast<double>(column.size())) / 64);
  const double tolerance = residual_tolerance * (std::real(x[0]) < 100 ? gathered : 0.25);
  if (error > tolerance) refine(matrix, GohbergSemencul<T>(x), unit, x.data(), r, error, tolerance);
}

}  // namespace

template <class T>
ToeplitzProduct<T>::ToeplitzProduct(const std::vector<T>& column)
    : size_(column.size()),
      column_norm_(norm(column.data(), size_)),
      fft_(2 * size_ - 1),
      spectrum_(fft_.spectrum_size()) {
  Buffer<T> diagonals(2 * size_ - 1);
  reverse_conjugate(column, diagonals.data());
  std::copy(column.begin(), column.end(), diagonals.data() + size_ - 1);
  fft_.forward({diagonals.data(), 2 * size_ - 1}, spectrum_.data());
}

template <class T>
double ToeplitzProduct<T>::residual(const T* x, const T* b, T* r) const {
  Buffer<double> work(fft_.spectrum_size());
  fft_.convolve({x, size_}, spectrum_.data(), work.data(), {r, size_, size_ - 1});
  for (std::size_t i = 0; i < size_; ++i) r[i] = b[i] - r[i];
  const double size = norm(r, size_);
  return size == 0 ? 0 : size / (column_norm_ * norm(x, size_));
}

template <class T>
GohbergSemencul<T>::GohbergSemencul(const std::vector<T>& first_column)
    : size_(first_column.size()),
      corner_(std::real(first_column[0])),
      fft_(2 * size_),
      column_(fft_.spectrum_size()),
      reversed_(fft_.spectrum_size()) {
  Buffer<T> reversed(size_);
  reverse_conjugate(first_column, reversed.data());
  fft_.forward({first_column.data(), size_}, column_.data());
  fft_.forward({reversed.data(), size_}, reversed_.data());
}

// With r the conjugate reversal of x, y is r moved down one place. So each of the four triangular
// products is a window of a convolution with x or with r.
template <class T>
void GohbergSemencul<T>::apply(const T* b, T* out) const {
  const std::size_t n = size_;
  Buffer<double> spectrum(fft_.spectrum_size());
  Buffer<double> work(fft_.spectrum_size());
  Buffer<T> second(n);
  fft_.forward({b, n}, spectrum.data());
  fft_.multiply_inverse(spectrum.data(), reversed_.data(), work.data(), {out, n, n - 1});
  fft_.multiply_inverse(spectrum.data(), column_.data(), work.data(), {second.data(), n, n});
  fft_.convolve({out, n}, column_.data(), work.data(), {out, n});
  fft_.convolve({second.data(), n}, reversed_.data(), work.data(), {second.data(), n});
  out[0] /= corner_;
  for (std::size_t i = 1; i < n; ++i) out[i] = (out[i] - second[i - 1]) / corner_;
}

template <class T>
void solve_refined(const ToeplitzProduct<T>& matrix, const GohbergSemencul<T>& inverse,
                   const std::vector<T>& b, T* x) {
  inverse.apply(b.data(), x);
  std::vector<T> r = zeros<T>(b.size());
  refine(matrix, inverse, b, x, r, matrix.residual(x, b.data(), r.data()));
}

template <class T>
double normalize_diagonal(T* column, std::size_t size) {
  const double diagonal = std::real(column[0]);
  if (std::abs(std::imag(column[0])) > 1e-6 * std::abs(diagonal)) {
    throw std::invalid_argument("entry 0 is not real, so the Toeplitz matrix is not Hermitian");
  }
  if (!(diagonal > 0)) throw NotPositiveDefinite(0);
  for (std::size_t k = 1; k < size; ++k) column[k] /= diagonal;
  column[0] = 1;
  return diagonal;
}

template <class T>
InverseColumn<T> invert_toeplitz(const std::vector<T>& column, ToeplitzMethod method,
                                 const Execution& execution) {
  if (method == ToeplitzMethod::automatic) {
    method = column.size() < superfast_crossover<T> ? ToeplitzMethod::levinson
                                                    : ToeplitzMethod::superfast;
  }
  const bool superfast = method == ToeplitzMethod::superfast;
  Predictor<T> predictor =
      superfast ? superfast_schur(column, execution) : levinson(column, execution);
  double error = 1;
  for (const T& g : predictor.reflection) error *= 1 - squared_modulus(g);
  const double corner = 1 / error;
  for (T& coefficient : predictor.polynomial) coefficient *= corner;
  if (superfast) refine_first_column(column, predictor.polynomial);
  return {std::move(predictor.polynomial), std::move(predictor.reflection), method};
}

template <class T>
void invert_together(std::vector<T>& columns, std::size_t size, const Execution& execution) {
  const kernels::LatticeKernels& table = kernels::lattice();
  const auto in_lanes = (is_complex<T> ? table.complex : table.real).levinson_in_lanes;
  const std::size_t count = columns.size() / size;
  if (count == 1) {
    // The result is copied back, and not moved, since callers hold pointers into `columns`.
    const InverseColumn<T> inverse = invert_toeplitz(columns, ToeplitzMethod::automatic, execution);
    std::copy_n(inverse.first_column.data(), size, columns.data());
    return;
  }
  const bool is_faster_in_lanes = count > 2 && size < superfast_crossover<T>;
  Buffer<T> work(is_faster_in_lanes ? 2 * (size + 1) * table.lanes : 0);
  for (std::size_t first = 0; first < count; first += table.lanes) {
    const std::size_t taken = std::min(table.lanes, count - first);
    T* column = &columns[first * size];
    if (is_faster_in_lanes && in_lanes(doubles(column), size, taken, doubles(work.data())))
      continue;
    // This route also finds the order at which a matrix fails.
    for (std::size_t c = 0; c < taken; ++c, column += size) {
      const auto inverse =
          invert_toeplitz<T>({column, column + size}, ToeplitzMethod::automatic, execution);
      std::copy_n(inverse.first_column.data(), size, column);
    }
  }
}

#define KOOPSPEC_INSTANTIATE(T)                                                     \
  template class ToeplitzProduct<T>;                                                \
  template class GohbergSemencul<T>;                                                \
  template void solve_refined(const ToeplitzProduct<T>&, const GohbergSemencul<T>&, \
                              const std::vector<T>&, std::add_pointer_t<T>);        \
  template void invert_together(std::vector<T>&, std::size_t, const Execution&);    \
  template double normalize_diagonal(std::add_pointer_t<T>, std::size_t);           \
  template InverseColumn<T> invert_toeplitz(const std::vector<T>&, ToeplitzMethod,  \
                                            const Execution&);
KOOPSPEC_INSTANTIATE(double)
KOOPSPEC_INSTANTIATE(Complex)

}  // namespace koopspec::detail
