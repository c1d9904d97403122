// Section numbers are those of the NIST Digital Library of Mathematical Functions (DLMF).

#include "support/special.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "support/limits.hpp"
#include "support/scalar.hpp"

#include "support/decimal.hpp"

namespace koopspec::detail {
namespace {

constexpr double precision = 2 * std::numeric_limits<double>::epsilon();
/// The Bernoulli numbers B_2, B_4, ..., B_14.
constexpr std::array<double, 7> bernoulli = {1. / 6,  -1. / 30,     1. / 42, -1. / 30,
                                             5. / 66, -691. / 2730, 7. / 6};
/// From here on, the first omitted term of each series in those numbers is below 1e-16.
constexpr double asymptotic_argument = 12;
/// From here on, one term of Temme's expansion is good to 1e-11. The other methods would take of
/// the order of sqrt(a) steps.
constexpr double uniform_shape = 2e5;
constexpr int most_terms = 1000000;

/// The sum over k >= 1 of B_2k factor(2k) / x^2k.
template <class Factor>
double bernoulli_series(double x, const Factor& factor) {
  double sum = 0;
  for (std::size_t k = bernoulli.size(); k > 0; --k) {
    sum = (sum + bernoulli[k - 1] * factor(2 * static_cast<double>(k))) / (x * x);
  }
  return sum;
}

double stirling(double x) { return (x - 0.5) * std::log(x) - x + std::log(2 * pi) / 2; }

/// log_gamma(x) - stirling(x), without the cancellation (DLMF 5.11.1).
double stirling_error(double x) {
  if (x < asymptotic_argument) return log_gamma(x) - stirling(x);
  return x * bernoulli_series(x, [](double n) { return 1 / (n * (n - 1)); });
}

/// x - a - a log(x / a), which is never negative.
double poisson_deviance(double a, double x) {
  const double excess = (x - a) / a;
  if (std::abs(excess) < 0.5) return a * (excess - std::log1p(excess));
  return x - a - a * (std::log(x) - std::log(a));
}

/// log(x^a exp(-x) / Gamma(a)), arranged so that no large terms cancel.
double log_gamma_kernel(double a, double x) {
  return std::log(a / (2 * pi)) / 2 - poisson_deviance(a, x) - stirling_error(a);
}

/// log(x^a y^b / B(a, b)) for y = 1 - x.
double log_beta_kernel(double a, double b, double x, double y) {
  const double n = a + b;
  return log_gamma_kernel(a, n * x) + log_gamma_kernel(b, n * y) - log_gamma_kernel(n, n);
}

/// first + n_1 / (d_1 + n_2 / (d_2 + ...)) by Lentz's method, where term(k) is {n_k, d_k}.
template <class Term>
double continued_fraction(double first, const Term& term) {
  const auto nonzero = [](double x) { return x == 0 ? 1e-300 : x; };
  double value = nonzero(first), above = value, below = 0;
  for (int k = 1; k < most_terms; ++k) {
    const auto [numerator, denominator] = term(k);
    above = nonzero(denominator + numerator / above);
    below = 1 / nonzero(denominator + numerator * below);
    value *= above * below;
    if (!(std::abs(above * below - 1) > precision)) break;
  }
  return value;
}

Tails from_lower(double log_lower) {
  return {log_lower, std::log1p(-std::min(std::exp(log_lower), 1.0))};
}

Tails swapped(Tails tails) { return {tails.log_upper, tails.log_lower}; }

/// Temme's uniform expansion for large a (DLMF 8.12).
Tails gamma_by_expansion(double a, double x) {
  const double excess = (x - a) / a, deviance = poisson_deviance(a, x);
  const double eta = std::copysign(std::sqrt(2 * deviance / a), excess);
  const double c0 =
      std::abs(eta) < 1e-2 ? -1. / 3 + eta / 12 - 2 * eta * eta / 135 : 1 / excess - 1 / eta;
  const double correction = std::exp(-deviance) * c0 / std::sqrt(2 * pi * a);
  const double normal = std::erfc(std::sqrt(deviance)) / 2;
  if (x < a) return from_lower(std::log(normal - correction));
  return swapped(from_lower(std::log(normal + correction)));
}

/// incomplete_beta() with y = 1 - x given too, so that neither is rounded (DLMF 8.17.22).
Tails beta_tails(double a, double b, double x, double y) {
  if (!(a > 0 && b > 0 && x >= 0 && y >= 0)) return {not_a_number, not_a_number};
  const bool is_upper = x * (b + 1) > y * (a + 1);
  if (is_upper) {
    std::swap(a, b);
    std::swap(x, y);
  }
  const double fraction = continued_fraction(1, [&](int k) {
    const double m = std::floor(k / 2.0), n = a + k;
    const double factor = k % 2 == 0 ? m * (b - m) : -(a + m) * (a + b + m);
    return std::array{factor * x / ((n - 1) * n), 1.0};
  });
  const Tails tails = from_lower(log_beta_kernel(a, b, x, y) - std::log(a * fraction));
  return is_upper ? swapped(tails) : tails;
}

/// The tails of a distribution at x, and log(x density(x)).
struct TailsAndSlope {
  Tails tails;
  double log_kernel;
};

/// Solves tail(x) = chance by Newton's method on log tail against log x. That curve is concave for
/// both distributions here, so after the first step the iteration approaches from one side.
template <class Distribution>
double quantile(double chance, bool is_upper, double center, const Distribution& at) {
  if (!(chance >= 0 && chance <= 1 && center > 0)) return not_a_number;
  if (chance > 0.5) {
    chance = 1 - chance;
    is_upper = !is_upper;
  }
  if (chance == 0) return is_upper ? infinity : 0;
  // An upper tail can fall doubly exponentially in log x, so an overshoot would cost many steps.
  constexpr double longest_rise = 2;
  constexpr int most_steps = 1000;
  double x = center;
  for (int i = 0; i < most_steps && x > 0 && x < infinity; ++i) {
    const auto [tails, log_kernel] = at(x);
    const double log_tail = is_upper ? tails.log_upper : tails.log_lower;
    const double miss = log_tail - std::log(chance);
    x *= std::exp(
        std::min((is_upper ? miss : -miss) * std::exp(log_tail - log_kernel), longest_rise));
    // Convergence is quadratic, so the step that has just been taken leaves the square of this.
    if (!(std::abs(miss) > 1e-7)) break;
  }
  return x;
}

double chi_squared_quantile(double chance, bool is_upper, double dof) {
  return 2 * quantile(chance, is_upper, dof / 2, [dof](double x) {
           return TailsAndSlope{incomplete_gamma(dof / 2, x), log_gamma_kernel(dof / 2, x)};
         });
}

TailsAndSlope f_distribution(double x, double numerator_dof, double denominator_dof) {
  const double a = numerator_dof / 2, b = denominator_dof / 2;
  if (b == infinity) return {incomplete_gamma(a, a * x), log_gamma_kernel(a, a * x)};
  const double below = 1 / (1 + b / (a * x)), above = 1 / (1 + a * x / b);
  return {beta_tails(a, b, below, above), log_beta_kernel(a, b, below, above)};
}

}  // namespace

double log_gamma(double x) {
  if (!(x > 0)) return not_a_number;
  if (x < asymptotic_argument) return std::log(std::tgamma(x));
  return stirling(x) + stirling_error(x);
}

double digamma(double x) {
  if (!(x > 0)) return not_a_number;
  double sum = 0;
  while (x < asymptotic_argument) sum -= 1 / x++;
  return sum + std::log(x) - 0.5 / x - bernoulli_series(x, [](double n) { return 1 / n; });
}

double trigamma(double x) {
  if (!(x > 0)) return not_a_number;
  double sum = 0;
  while (x < asymptotic_argument) sum += 1 / squared_modulus(x++);
  return sum + (1 + 0.5 / x + bernoulli_series(x, [](double) { return 1.0; })) / x;
}

double Tails::lower() const { return std::exp(log_lower); }

double Tails::upper() const { return std::exp(log_upper); }

Tails incomplete_gamma(double a, double x) {
  if (!(a > 0 && a < infinity && x >= 0)) return {not_a_number, not_a_number};
  if (x == infinity) return {0, -infinity};
  // Where the expansion would underflow, the other two methods converge quickly again.
  if (a > uniform_shape && poisson_deviance(a, x) < 600) return gamma_by_expansion(a, x);
  if (x < a + 1) {
    // The power series, DLMF 8.7.1.
    double term = 1, sum = 1;
    for (int k = 1; k < most_terms && term > precision * sum; ++k) {
      term *= x / (a + k);
      sum += term;
    }
    return from_lower(log_gamma_kernel(a, x) + std::log(sum / a));
  }
  // Legendre's continued fraction, in its even form.
  const double fraction = continued_fraction(
      x - a + 1, [&](int k) { return std::array{k * (a - k), x - a + 1 + 2 * k}; });
  return swapped(from_lower(log_gamma_kernel(a, x) - std::log(fraction)));
}

Tails incomplete_beta(double a, double b, double x) { return beta_tails(a, b, x, 1 - x); }

double chi_squared_tail(double x, double dof) {
  return incomplete_gamma(dof / 2, std::max(x, 0.0) / 2).upper();
}

double chi_squared_upper_quantile(double chance, double dof) {
  return chi_squared_quantile(chance, true, dof);
}

double chi_squared_lower_quantile(double chance, double dof) {
  return chi_squared_quantile(chance, false, dof);
}

double f_tail(double x, double numerator_dof, double denominator_dof) {
  return f_distribution(std::max(x, 0.0), numerator_dof, denominator_dof).tails.upper();
}

double f_upper_quantile(double chance, double numerator_dof, double denominator_dof) {
  return quantile(chance, true, 1,
                  [&](double x) { return f_distribution(x, numerator_dof, denominator_dof); });
}

void check_false_alarm(double false_alarm) {
  if (false_alarm > 0 && false_alarm < 1) return;
  throw std::invalid_argument("false_alarm=" + with_digits(false_alarm) +
                              " is not allowed; use a probability strictly between 0 and 1");
}

}  // namespace koopspec::detail
