#pragma once

// The special functions behind the statistical tests. tests/python/test_special.py compares them
// with SciPy. Degrees of freedom need not be whole numbers; an argument out of range gives NaN.

namespace koopspec::detail {

/// log Gamma(x) for x > 0. Unlike std::lgamma, it writes to no global variable.
double log_gamma(double x);
/// The derivative of log_gamma, for x > 0.
double digamma(double x);
/// The second derivative of log_gamma, for x > 0. It is the variance of the log of a gamma variate.
double trigamma(double x);

/// The probabilities below and above a point. Each is accurate however small it is, and their
/// logarithms do not underflow.
struct Tails {
  double log_lower;
  double log_upper;

  double lower() const;
  double upper() const;
};

/// The regularized incomplete gamma functions P(a, x) and Q(a, x).
Tails incomplete_gamma(double a, double x);
/// The regularized incomplete beta function I_x(a, b), and its complement.
Tails incomplete_beta(double a, double b, double x);

/// The chance that a chi-squared variate exceeds x.
double chi_squared_tail(double x, double dof);
/// The value that a chi-squared variate exceeds with this chance.
double chi_squared_upper_quantile(double chance, double dof);
/// The value that a chi-squared variate stays below with this chance.
double chi_squared_lower_quantile(double chance, double dof);

/// The chance that an F variate exceeds x. `denominator_dof` may be infinite.
double f_tail(double x, double numerator_dof, double denominator_dof);
/// The value that an F variate exceeds with this chance.
double f_upper_quantile(double chance, double numerator_dof, double denominator_dof);

/// Throws std::invalid_argument unless this is a probability strictly between 0 and 1.
void check_false_alarm(double false_alarm);

}  // namespace koopspec::detail
