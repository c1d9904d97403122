// Inner products and norms.

#pragma once

#include <cstddef>
#include <vector>

#include "kernels/dot.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

inline double dot(const double* a, const double* b, std::size_t count) {
  return kernels::dot().real(a, b, count);
}

/// For complex values, the real part of the sum of conj(a) b.
template <class T>
double dot(const std::vector<T>& a, const std::vector<T>& b) {
  return dot(doubles(a.data()), doubles(b.data()), parts<T> * a.size());
}

inline double sum_of_squares(const double* x, std::size_t count) { return dot(x, x, count); }

template <class T>
double sum_of_squares(const std::vector<T>& values) {
  return dot(values, values);
}

/// The first entry of the largest modulus, by which a mode gets its phase.
inline const Complex& largest_entry(const std::vector<Complex>& mode) {
  return highest_by(mode, [](Complex entry) { return std::abs(entry); });
}

}  // namespace koopspec::detail
