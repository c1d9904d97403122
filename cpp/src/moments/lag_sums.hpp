#pragma once

#include <algorithm>
#include <cstddef>

#include "support/scalar.hpp"

namespace koopspec::detail {

/// Everything that the moments of one channel need, as a view of `size(order)` doubles.
///
/// Over the pairs (a, b) = (y[i], y[i - k]) counted at lag k, with c = center():
///
///     products[k] = sum of (a - c) conj(b - c)
///     slopes(p)[k] = sum of conj(u) (a - c) + u conj(b - c),   u = 1 for p = 0 and i for p = 1
///     pairs[k] = their number
///
/// The products are a quadratic in c with these coefficients, so they can be moved to any other
/// centre exactly. Keeping the centre at the mean avoids cancellation, as in Welford's variance.
template <class T>
class LagSums {
 public:
  static constexpr std::size_t size(std::size_t order) {
    return parts<T> + (order + 1) * (parts<T> * (1 + parts<T>)+1);
  }

  LagSums(double* data, std::size_t order) : data_(data), lags_(order + 1) {}

  /// The sums of channel `channel` in an array that starts with these.
  LagSums operator[](std::size_t channel) const {
    return {data_ + channel * size(lags_ - 1), lags_ - 1};
  }

  T& center() const { return *reinterpret_cast<T*>(data_); }
  T* products() const { return &center() + 1; }
  T* slopes(std::size_t part) const { return products() + (1 + part) * lags_; }
  double* pairs() const { return doubles(slopes(parts<T>)); }

  void clear() const { std::fill_n(data_, size(lags_ - 1), 0.0); }
  void assign(const LagSums& other) const { std::copy_n(other.data_, size(lags_ - 1), data_); }

  /// The mean of the samples, less the centre.
  T offset() const {
    if (pairs()[0] == 0) return 0;
    const Complex twice(std::real(slopes(0)[0]), std::real(slopes(parts<T> - 1)[0]));
    return narrow<T>(twice) / (2 * pairs()[0]);
  }

  /// products()[k], had the centre been center() + shift.
  T product_about(std::size_t k, T shift) const {
    T product = products()[k] + squared_modulus(shift) * pairs()[k];
    for (std::size_t p = 0; p < parts<T>; ++p) product -= part(shift, p) * slopes(p)[k];
    return product;
  }

  /// Pools the pairs of `other` with these, about the mean of both.
  void add(const LagSums& other) const {
    const double mine = pairs()[0];
    const double theirs = other.pairs()[0];
    if (theirs == 0) return;
    if (mine == 0) return assign(other);
    const T apart = other.center() - center();
    const T pooled =
        center() + (mine * offset() + theirs * (apart + other.offset())) / (mine + theirs);
    const T my_shift = pooled - center();
    const T their_shift = pooled - other.center();
    for (std::size_t k = 0; k < lags_; ++k) {
      products()[k] = product_about(k, my_shift) + other.product_about(k, their_shift);
    }
    for (std::size_t p = 0; p < parts<T>; ++p) {
      for (std::size_t k = 0; k < lags_; ++k) {
        slopes(p)[k] += other.slopes(p)[k] - 2 * (part(my_shift, p) * pairs()[k] +
                                                  part(their_shift, p) * other.pairs()[k]);
      }
    }
    for (std::size_t k = 0; k < lags_; ++k) pairs()[k] += other.pairs()[k];
    center() = pooled;
  }

 private:
  static double part(T x, std::size_t p) { return p == 0 ? std::real(x) : std::imag(x); }

  double* data_;
  std::size_t lags_;
};

}  // namespace koopspec::detail
