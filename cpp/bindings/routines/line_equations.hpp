#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// The weighted least-squares fit of terms to channels that share their weights, linearised about
/// the present fit.
///
/// Term k adds amplitude(k, c) u_k(t) exp(2 pi i shift_k t) to channel c, or the real part of that
/// to real data. Here t is time in record lengths, and u_k a wave or a polynomial. The shifts, in
/// bins, are now 0, and are common to all channels.
struct LineEquations {
  std::size_t terms;
  std::size_t channels;
  /// (3, terms, terms): entry (p, j, k) is sum_t weight t^p conj(u_j) u_k.
  const Complex* products;
  /// The same without the conjugate for real data, where a term meets its mirror image; else null.
  const Complex* mirror_products;
  /// (terms, channels): the amplitudes, with zeros for a term whose frequency is fixed.
  const Complex* movable;
  /// (2, terms, channels): entry (p, k, c) is sum_t weight t^p conj(u_k) residual_c.
  const Complex* sums;
};

struct LineStep {
  /// (terms, channels) for each set of channels.
  std::vector<std::vector<Complex>> amplitude;
  std::vector<double> shift;
};

/// The Gauss-Newton step for all sets of channels, with no shift larger than `longest_shift`. Each
/// set costs O(terms^3 + terms^2 channels), since its amplitudes are eliminated together.
LineStep gauss_newton_step(const std::vector<LineEquations>& sets, double longest_shift);

/// Variances for noise of unit variance in each real number of the record.
struct LineErrors {
  /// (sets, terms, 2, 2): of the real and imaginary parts of an amplitude, at known frequencies.
  std::vector<double> amplitude;
  std::vector<double> shift;
  /// What the unknown shifts add to the variance of the norm of a movable term's amplitudes, times
  /// the square of that norm.
  std::vector<double> norm;
};

LineErrors line_errors(const std::vector<LineEquations>& sets);

}  // namespace koopspec::detail
