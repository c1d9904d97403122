// The Szego rule, the Hankel factor and the Lorenz integrator, against direct sums.

#include <limits>
#include <stdexcept>

#include "check.hpp"
#include "koopspec/toeplitz.hpp"
#include "measure/hankel.hpp"
#include "measure/szego_rule.hpp"
#include "routines/lorenz.hpp"
#include "support/scalar.hpp"

using namespace koopspec;
using namespace koopspec::detail;

namespace {

/// The Gram matrix of the rows that start `step` apart and hold no gap, over its first entry.
template <class T>
std::vector<T> relative_gram(const std::vector<T>& values, std::size_t width, std::size_t step) {
  std::vector<T> gram(width * width);
  for (std::size_t first = 0; first + width <= values.size(); first += step) {
    const T* row = values.data() + first;
    if (std::any_of(row, row + width, [](T x) { return is_gap(x); })) continue;
    for (std::size_t j = 0; j < width; ++j) {
      for (std::size_t k = 0; k < width; ++k) gram[j * width + k] += conjugate(row[j]) * row[k];
    }
  }
  const T corner = gram[0];
  for (T& entry : gram) entry /= corner;
  return gram;
}

template <class T>
void check_hankel_factor(std::size_t count, std::size_t order) {
  std::vector<T> y = check::noise<T>(count, count);
  for (T& value : y) value += 2;
  if (count > 100) y[3] = y[50] = y[count - 1] = std::numeric_limits<double>::quiet_NaN();
  const std::vector<T> rows = hankel_factor<T>(y, order).rows;
  const std::size_t width = order + 1;
  CHECK_AT_MOST(
      check::relative_error(relative_gram(rows, width, width), relative_gram(y, width, 1)), 1e-12);
}

}  // namespace

TEST(hankel_factor_has_the_gram_matrix_of_the_windows) {
  for (const std::size_t order : {1U, 2U, 9U}) {
    for (const std::size_t count : {10U, 15U, 200U}) {
      check_hankel_factor<double>(count, order);
      check_hankel_factor<Complex>(count, order);
    }
  }
  CHECK_THROWS(std::invalid_argument, "order=3", hankel_factor<double>(std::vector{1.0, 2.0}, 3));
}

TEST(szego_rule_matches_the_moments) {
  for (const std::size_t order : {0U, 1U, 2U, 50U}) {
    std::vector<Complex> exact;
    for (std::size_t k = 0; k <= order; ++k) {
      const auto lag = static_cast<double>(k);
      exact.push_back((std::pow(0.8, lag) * unit_phase(0.1 * lag) + unit_phase(0.7 * lag)) / 2.0);
    }
    const SzegoRule rule = szego_rule(ToeplitzInverse(exact).reflection());
    std::vector<Complex> matched(order + 1);
    for (std::size_t k = 0; k <= order; ++k) {
      for (std::size_t j = 0; j <= order; ++j) {
        matched[k] += rule.weights[j] * unit_phase(static_cast<double>(k) * rule.nodes[j]);
      }
    }
    CHECK_AT_MOST(check::relative_error(matched, exact), 1e-12);
  }
}

TEST(lorenz_stays_on_a_fixed_point) {
  const double wing = std::sqrt(72.0);
  const std::vector<double> expected{wing, wing, 27, wing, wing, 27};
  CHECK_AT_MOST(check::relative_error(lorenz({wing, wing, 27}, 2, 0.2), expected), 1e-10);
}
