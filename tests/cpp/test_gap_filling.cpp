#include <cmath>
#include <vector>

#include "check.hpp"
#include "noise/autoregression_fit.hpp"
#include "noise/gap_filling.hpp"
#include "support/scalar.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

/// The real parts, and then the imaginary parts.
std::vector<double> split(const std::vector<Complex>& x) {
  std::vector<double> rows(2 * x.size());
  for (std::size_t n = 0; n < x.size(); ++n) {
    rows[n] = x[n].real();
    rows[x.size() + n] = x[n].imag();
  }
  return rows;
}

/// About half of the steps, at random, but none within `margin` of an end.
std::vector<std::size_t> random_gaps(std::size_t count, std::size_t margin) {
  const std::vector<double> draws = check::noise<double>(count, 11);
  std::vector<std::size_t> missing;
  for (std::size_t n = margin; n + margin < count; ++n) {
    if (draws[n] > 0) missing.push_back(n);
  }
  return missing;
}

}  // namespace

TEST(filling_gives_the_conditional_mean_of_a_markov_process) {
  // Inside a gap, x[a + j] is (sinh((n - j) d) x[a] + sinh(j d) x[a + n]) / sinh(n d) for the pole
  // exp(-d), once the turning is taken out. Beyond the last sample it decays.
  const double decay = 0.2;
  const Complex turn = unit_phase(0.13);
  const std::vector<std::size_t> missing = {0, 3, 4, 5, 8, 9};
  std::vector<Complex> x = check::noise<Complex>(10, 5);
  std::vector<Complex> expected = x;
  expected[0] = std::exp(-decay) * x[1] / turn;
  for (int j = 1; j < 4; ++j) {
    expected[2 + std::size_t(j)] = (std::sinh((4 - j) * decay) * std::pow(turn, j) * x[2] +
                                    std::sinh(j * decay) * std::pow(turn, j - 4) * x[6]) /
                                   std::sinh(4 * decay);
  }
  for (const std::size_t n : {8U, 9U}) expected[n] = std::exp(-decay) * turn * expected[n - 1];
  GapFilling<Complex> filling;
  filling.prepare({{1, -std::exp(-decay) * turn}, 1}, missing, x.size());
  std::vector<double> rows = split(x);
  filling.fill({rows.data(), x.size()});
  // The ridge on the precision matrix is 1e-12 of its diagonal.
  CHECK_AT_MOST(check::relative_error(rows, split(expected)), 1e-11);
}

TEST(filling_minimises_the_innovations_at_every_order) {
  const std::size_t count = 1200;
  for (const std::size_t order : {1U, 2U, 5U, 24U}) {
    std::vector<Complex> a = check::noise<Complex>(order + 1, 2);
    for (Complex& coefficient : a) coefficient /= double(order + 1);
    a[0] = 1;
    std::vector<std::size_t> missing = random_gaps(count / 2, order);
    // Runs that repeat share their factors, and in long ones most gaps have no sample near.
    for (std::size_t n = count / 2; n + order < count; ++n) {
      if (n % (5 * order + 4) < 3 * order + 2) missing.push_back(n);
    }
    std::vector<double> rows = split(check::noise<Complex>(count, 3));
    GapFilling<Complex> filling;
    filling.prepare({a, 1}, missing, count);
    filling.fill({rows.data(), count});
    for (const std::size_t n : missing) {
      Complex gradient = 0;
      for (std::size_t j = 0; j <= order; ++j) {
        for (std::size_t k = 0; k <= order; ++k) {
          gradient += std::conj(a[j]) * a[k] * Complex(rows[n + j - k], rows[count + n + j - k]);
        }
      }
      CHECK_AT_MOST(std::abs(gradient), 1e-10);
    }
  }
}

TEST(an_autoregression_is_recovered_with_half_of_its_samples_missing) {
  // The count leaves a part of a vector over at every width.
  const std::size_t count = 20003;
  const Complex pole = 0.9 * unit_phase(0.1);
  for (const bool is_real : {true, false}) {
    const Complex other = is_real ? std::conj(pole) : 0.7 * unit_phase(-0.2);
    const std::vector<Complex> a = {1, -pole - other, pole * other};
    std::vector<Complex> x = check::noise<Complex>(count, 4);
    for (std::size_t n = 2; n < count; ++n) x[n] -= a[1] * x[n - 1] + a[2] * x[n - 2];
    std::vector<double> rows = split(x);
    const std::vector<std::size_t> missing = random_gaps(count, 0);
    for (const std::size_t n : missing) rows[n] = rows[count + n] = std::nan("");
    const auto fit = is_real ? fit_autoregression<double> : fit_autoregression<Complex>;
    const Autoregression found = fit({rows.data(), count}, count, missing);
    // In 1 record of 1000 the criterion takes one more term, which is then small.
    CHECK(found.order() >= 2 && found.order() <= 4);
    std::vector<Complex> padded = a;
    padded.resize(found.polynomial.size());
    CHECK_AT_MOST(check::relative_error(found.polynomial, padded), found.order() == 2 ? 0.04 : 0.1);
  }
}
