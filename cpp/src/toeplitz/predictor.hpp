#pragma once

#include <vector>

#include "koopspec/execution.hpp"

namespace koopspec::detail {

/// For T(i, j) = column[i - j] with column[0] = 1: the polynomial a, with a_0 = 1, such that T a is
/// a multiple of e_0. Order k of the recursion is a <- a + g_k z^k conj(a)(1 / z).
template <class T>
struct Predictor {
  std::vector<T> polynomial;
  /// g_1, ..., g_{n-1}.
  std::vector<T> reflection;
};

/// Both throw NotPositiveDefinite.
template <class T>
Predictor<T> levinson(const std::vector<T>& column, const Execution& execution);

template <class T>
Predictor<T> superfast_schur(const std::vector<T>& column, const Execution& execution);

}  // namespace koopspec::detail
