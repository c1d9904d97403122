#include "koopspec/toeplitz.hpp"

#include <algorithm>
#include <string>
#include <tuple>
#include <variant>

#include "support/gather.hpp"
#include "support/lazy.hpp"
#include "support/parallel.hpp"
#include "toeplitz/toeplitz_solver.hpp"

namespace koopspec {
namespace {

using namespace detail;

std::string failure_message(std::size_t order) {
  const std::string failure =
      "the Toeplitz matrix is not positive definite at order " + std::to_string(order);
  if (order == 0) return failure + "; its first entry must be positive";
  return failure + "; use order <= " + std::to_string(order - 1) +
         ", the biased estimator of the moments, or a larger regularization (added to entry 0)";
}

/// The matrix divided by its diagonal, and the inverse of that.
template <class T>
struct Normalized {
  Normalized(std::vector<T> entries, ToeplitzMethod method, const Execution& execution)
      : column(std::move(entries)),
        diagonal(normalize_diagonal(column.data(), column.size())),
        inverse(invert_toeplitz(column, method, execution)) {}

  std::vector<T> column;
  double diagonal;
  InverseColumn<T> inverse;
};

template <class T>
struct Solver {
  ToeplitzProduct<T> matrix;
  GohbergSemencul<T> inverse;
};

using AnyMatrix = std::variant<Normalized<double>, Normalized<Complex>>;

template <class T>
void require_representable(bool real) {
  if (!is_complex<T> && !real) {
    throw std::invalid_argument("the matrix is complex, but a real result was asked for");
  }
}

template <class Out, class T>
std::vector<Out> divided(const std::vector<T>& values, double divisor) {
  require_representable<Out>(!is_complex<T>);
  std::vector<Out> result = zeros<Out>(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) result[i] = narrow<Out>(values[i] / divisor);
  return result;
}

/// Overwrites one right-hand side with its solution. A real matrix takes a complex one part by
/// part.
template <class T, class Out>
void solve_in_place(const Solver<T>& solver, const Normalized<T>& matrix, Out* b) {
  const std::size_t n = matrix.column.size();
  double scale = 0;
  for (std::size_t i = 0; i < n * parts<Out>; ++i) scale = std::max(scale, std::abs(doubles(b)[i]));
  if (scale == 0) return;
  constexpr std::size_t pieces = parts<Out> / parts<T>;
  std::vector<T> piece(n);
  std::vector<T> x(n);
  for (std::size_t part = 0; part < pieces; ++part) {
    T* const values = reinterpret_cast<T*>(b) + part;
    for (std::size_t i = 0; i < n; ++i) piece[i] = values[i * pieces] / scale;
    solve_refined(solver.matrix, solver.inverse, piece, x.data());
    for (std::size_t i = 0; i < n; ++i) values[i * pieces] = x[i] * (scale / matrix.diagonal);
  }
}

}  // namespace

NotPositiveDefinite::NotPositiveDefinite(std::size_t order)
    : std::invalid_argument(failure_message(order)), order_(order) {}

struct ToeplitzInverse::Data {
  explicit Data(AnyMatrix any) : matrix(std::move(any)) {}

  template <class T>
  const Solver<T>& solver(const Normalized<T>& m) const {
    return std::get<Lazy<Solver<T>>>(solvers).get([&] {
      return Solver<T>{ToeplitzProduct<T>(m.column), GohbergSemencul<T>(m.inverse.first_column)};
    });
  }

  AnyMatrix matrix;
  std::tuple<Lazy<Solver<double>>, Lazy<Solver<Complex>>> solvers;
};

ToeplitzInverse::ToeplitzInverse(const SampleView& column, ToeplitzMethod method,
                                 const Execution& execution)
    : data_(std::make_shared<Data>(std::visit(
          [&](auto entries) -> AnyMatrix {
            return Normalized(std::move(entries), method, execution);
          },
          finite_sequence(column, "the column")))) {}

std::size_t ToeplitzInverse::size() const {
  return std::visit([](const auto& m) { return m.column.size(); }, data_->matrix);
}

bool ToeplitzInverse::is_real() const {
  return std::holds_alternative<Normalized<double>>(data_->matrix);
}

ToeplitzMethod ToeplitzInverse::method() const {
  return std::visit([](const auto& m) { return m.inverse.method; }, data_->matrix);
}

template <class T>
std::vector<T> ToeplitzInverse::first_column() const {
  return std::visit([](const auto& m) { return divided<T>(m.inverse.first_column, m.diagonal); },
                    data_->matrix);
}

template <class T>
std::vector<T> ToeplitzInverse::reflection() const {
  return std::visit([](const auto& m) { return divided<T>(m.inverse.reflection, 1); },
                    data_->matrix);
}

double ToeplitzInverse::logdet() const {
  return std::visit(
      [](const auto& m) {
        std::size_t rows = m.column.size();
        double total = 0;
        for (const auto& g : m.inverse.reflection) {
          total += static_cast<double>(--rows) * std::log1p(-squared_modulus(g));
        }
        return total + static_cast<double>(m.column.size()) * std::log(m.diagonal);
      },
      data_->matrix);
}

template <class T>
std::vector<T> ToeplitzInverse::solve(const SampleView& b, const Execution& execution) const {
  require_representable<T>(is_real());
  const std::size_t n = size();
  if (b.count != n) {
    throw std::invalid_argument("b has " + std::to_string(b.count) + " rows, but the matrix has " +
                                std::to_string(n));
  }
  std::vector<T> x = finite_values<T>(b, "b");
  std::visit(
      [&](const auto& m) {
        const auto& solver = data_->solver(m);
        parallel_runs(b.channels, ceil_divide(8192, n), execution,
                      [&](std::size_t first, std::size_t end, const Execution&) {
                        for (std::size_t c = first; c < end; ++c)
                          solve_in_place(solver, m, x.data() + c * n);
                      });
      },
      data_->matrix);
  return x;
}

// Trench's recurrence, which is the Gohberg-Semencul formula read along a diagonal. It is run to
// the antidiagonal only, before rounding errors gather, and symmetry gives the rest.
template <class T>
std::vector<T> ToeplitzInverse::dense() const {
  const std::vector<T> x = first_column<T>();
  const std::size_t n = x.size();
  std::vector<T> a(x);
  for (T& value : a) value /= std::real(x[0]);
  std::vector<T> inverse = zeros<T>(n * n);
  for (std::size_t i = 0; i < n; ++i) {
    T* const row = inverse.data() + i * n;
    row[0] = x[i];
    for (std::size_t j = 1; j < n - i; ++j) {
      row[j] = i == 0 ? conjugate(x[j])
                      : inverse[(i - 1) * n + j - 1] + times(x[i], conjugate(a[j])) -
                            times(conjugate(x[n - i]), a[n - j]);
    }
    if (2 * i < n) row[i] = std::real(row[i]);
    for (std::size_t j = 0; j + 1 < n - i; ++j) {
      inverse[(n - 1 - i) * n + (n - 1 - j)] = conjugate(row[j]);
    }
  }
  return inverse;
}

template std::vector<double> ToeplitzInverse::first_column() const;
template std::vector<Complex> ToeplitzInverse::first_column() const;
template std::vector<double> ToeplitzInverse::reflection() const;
template std::vector<Complex> ToeplitzInverse::reflection() const;
template std::vector<double> ToeplitzInverse::solve(const SampleView&, const Execution&) const;
template std::vector<Complex> ToeplitzInverse::solve(const SampleView&, const Execution&) const;
template std::vector<double> ToeplitzInverse::dense() const;
template std::vector<Complex> ToeplitzInverse::dense() const;

}  // namespace koopspec
