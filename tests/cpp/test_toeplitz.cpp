#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "koopspec/christoffel_darboux.hpp"
#include "koopspec/toeplitz.hpp"
#include "support/scalar.hpp"

using namespace koopspec;

namespace {

/// Noise under a diagonal that dominates it.
template <class T>
std::vector<T> definite_column(std::size_t size) {
  auto column = check::noise<T>(size, size);
  column[0] = 1 + 12 * std::sqrt(static_cast<double>(size));
  return column;
}

template <class T>
std::vector<Complex> times_matrix(const std::vector<T>& column, const std::vector<Complex>& x) {
  std::vector<Complex> product(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    for (std::size_t j = 0; j < x.size(); ++j) {
      product[i] += (i >= j ? Complex(column[i - j]) : std::conj(column[j - i])) * x[j];
    }
  }
  return product;
}

template <class T>
void check_solves(ToeplitzMethod method) {
  for (const std::size_t size : {1U, 2U, 7U, 8U, 9U, 65U, 66U, 129U, 130U, 300U, 514U}) {
    const auto column = definite_column<T>(size);
    const ToeplitzInverse inverse(column, method);
    std::vector<Complex> unit(size);
    unit[0] = 1;
    CHECK_AT_MOST(check::relative_error(times_matrix(column, inverse.first_column()), unit), 1e-13);
    const auto b = check::noise<Complex>(size, 1);
    CHECK_AT_MOST(check::relative_error(times_matrix(column, inverse.solve(b)), b), 1e-13);
  }
}

/// K(theta) from the dense inverse that Trench's recurrence gives.
template <class T>
double dense_kernel(const std::vector<T>& inverse, std::size_t n, double theta) {
  std::vector<Complex> psi(n);
  for (std::size_t k = 0; k < n; ++k) psi[k] = detail::unit_phase(theta * static_cast<double>(k));
  Complex total = 0;
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) total += std::conj(psi[i]) * inverse[i * n + j] * psi[j];
  }
  return total.real();
}

template <class T>
SampleView packed_columns(const std::vector<T>& values, std::size_t size) {
  SampleView view(values.data(), size, values.size() / size);
  view.time_stride = sizeof(T);
  view.channel_stride = static_cast<std::ptrdiff_t>(size * sizeof(T));
  return view;
}

template <class T>
void check_per_channel(std::size_t size, std::size_t channels, std::size_t points) {
  auto m = check::noise<T>(size * channels, size);
  for (std::size_t c = 0; c < channels; ++c) m[c * size] = 40.0 + 12 * std::sqrt(size + c);
  const SampleView view = packed_columns(m, size);
  const auto kernels = ChristoffelDarboux::per_channel(view, 0.0, {2});
  CHECK(kernels.size() == channels);
  for (std::size_t c = 0; c < channels; c += 1 + c / 8) {
    const auto inverse = ToeplitzInverse(view.columns(c, 1)).dense<T>();
    const std::vector<double> grid = kernels[c].density_grid(points);
    for (const std::size_t j : {std::size_t{0}, points / 3, points / 2, points - 1}) {
      const double theta = static_cast<double>(j) / static_cast<double>(points);
      const double expected = static_cast<double>(size) / dense_kernel(inverse, size, theta);
      CHECK_AT_MOST(std::abs(grid[j] / expected - 1), 1e-12);
    }
  }
}

/// A unit atom at theta, for which zeta has a closed form.
std::vector<Complex> atom_moments(std::size_t order, double theta) {
  std::vector<Complex> m(order + 1);
  for (std::size_t k = 0; k <= order; ++k)
    m[k] = detail::unit_phase(theta * static_cast<double>(k));
  return m;
}

}  // namespace

TEST(both_methods_solve_the_system) {
  for (const auto method : {ToeplitzMethod::levinson, ToeplitzMethod::superfast}) {
    check_solves<double>(method);
    check_solves<Complex>(method);
  }
}

TEST(an_autoregression_has_one_reflection_and_a_known_determinant) {
  std::vector<double> column(300);
  for (std::size_t k = 0; k < column.size(); ++k) column[k] = 2 * std::pow(0.9, k);
  std::vector<double> expected(299);
  expected[0] = -0.9;
  const ToeplitzInverse inverse(column, ToeplitzMethod::superfast);
  CHECK_AT_MOST(check::relative_error(inverse.reflection<double>(), expected), 1e-13);
  CHECK_AT_MOST(std::abs(inverse.logdet() - 300 * std::log(2) - 299 * std::log(0.19)), 1e-10);
}

TEST(an_indefinite_matrix_names_its_failing_order) {
  auto column = definite_column<Complex>(400);
  column[333] = 3.0 * column[0];
  for (const auto method : {ToeplitzMethod::levinson, ToeplitzMethod::superfast}) {
    CHECK_THROWS(NotPositiveDefinite, "order 333;", ToeplitzInverse(column, method));
  }
}

TEST(the_density_of_one_atom_follows_sherman_morrison) {
  constexpr std::size_t order = 100, points = 333;
  constexpr double n = order + 1, theta = 0.3;
  const ChristoffelDarboux kernel(atom_moments(order, theta));
  std::vector<double> expected(points);
  for (std::size_t j = 0; j < points; ++j) {
    const double angle = detail::pi * (static_cast<double>(j) / points - theta);
    const double dirichlet = std::sin(n * angle) / std::sin(angle);
    expected[j] = n / (n - dirichlet * dirichlet / (1 + n)) - 1;
  }
  CHECK_AT_MOST(check::relative_error(kernel.density_grid(points), expected), 1e-11);
  CHECK_AT_MOST(std::abs(kernel.atom_weight(theta) - 1), 1e-11);
  const Complex z = detail::unit_phase(theta);
  CHECK_AT_MOST(std::abs(kernel.kernel(z, z) - n / (1 + n)), 1e-11);
}

TEST(kernels_made_together_match_the_dense_formula) {
  for (const std::size_t size : {1U, 2U, 3U, 4U, 9U, 66U, 129U}) {
    for (const std::size_t points : {1U, 2U, 37U, 128U}) {
      check_per_channel<double>(size, 11, points);
      check_per_channel<Complex>(size, 11, points);
    }
  }
  check_per_channel<double>(129, 70, 512);
  check_per_channel<Complex>(410, 3, 128);
}

TEST(one_indefinite_channel_among_many_names_its_failing_order) {
  std::vector<double> m;
  for (std::size_t c = 0; c < 13; ++c) {
    auto column = definite_column<double>(50);
    if (c == 10) column[33] = 3 * column[0];
    m.insert(m.end(), column.begin(), column.end());
  }
  CHECK_THROWS(NotPositiveDefinite, "order 33;",
               ChristoffelDarboux::per_channel(packed_columns(m, 50)));
}

TEST(threads_may_share_a_kernel_and_an_inverse) {
  const ChristoffelDarboux kernel(atom_moments(60, 0.2));
  const ToeplitzInverse inverse(definite_column<double>(900));
  const auto b = check::noise<double>(900, 0);
  const auto work = [&] { return kernel.cdf(0.5) + inverse.solve<double>(b)[3]; };
  double theirs = 0;
  std::thread other([&] { theirs = work(); });
  const double mine = work();
  other.join();
  CHECK(mine == theirs);
}
