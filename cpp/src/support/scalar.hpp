#pragma once

// These helpers let one template serve T = double and T = Complex.

#include <cmath>
#include <cstddef>
#include <type_traits>

#include "kernels/shift.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

constexpr double pi = 3.141592653589793238462643383279502884;

template <class T>
constexpr bool is_complex = std::is_same_v<T, Complex>;

/// The number of doubles in one T.
template <class T>
constexpr std::size_t parts = is_complex<T> ? 2 : 1;

/// std::conj turns a double into a Complex; this does not.
inline double conjugate(double x) { return x; }
inline Complex conjugate(Complex x) { return std::conj(x); }

/// a b, without the library's slow recovery of infinite products.
inline double times(double a, double b) { return a * b; }
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Re(conj(a) b).
inline double real_product(Complex a, Complex b) {
  return a.real() * b.real() + a.imag() * b.imag();
}

/// A complex series is stored as two real rows. This is the unit of each: 1, and then i.
inline Complex unit_of(std::size_t part) { return part == 0 ? Complex(1) : Complex(0, 1); }
/// What takes that part of a complex number to the real part.
inline Complex to_real(std::size_t part) { return part == 0 ? Complex(1) : Complex(0, -1); }

inline double squared_modulus(double x) { return x * x; }
inline double squared_modulus(Complex x) { return x.real() * x.real() + x.imag() * x.imag(); }

inline bool is_finite(double x) { return std::isfinite(x); }
inline bool is_finite(Complex x) { return std::isfinite(x.real()) && std::isfinite(x.imag()); }

inline bool is_gap(double x) { return std::isnan(x); }
inline bool is_gap(Complex x) { return std::isnan(x.real()) || std::isnan(x.imag()); }

/// x, or its real part if T is double.
template <class T>
T narrow(Complex x) {
  if constexpr (is_complex<T>) {
    return x;
  } else {
    return x.real();
  }
}

/// Kernels take arrays of T as arrays of double.
template <class T>
double* doubles(T* values) {
  return reinterpret_cast<double*>(values);
}

template <class T>
const double* doubles(const T* values) {
  return reinterpret_cast<const double*>(values);
}

/// The shift with which a kernel subtracts `center` from an array of T.
inline kernels::Shift shift_by(double center) { return {center, center}; }
inline kernels::Shift shift_by(Complex center) { return {center.real(), center.imag()}; }

/// exp(2 pi i turns).
inline Complex unit_phase(double turns) {
  return std::polar(1.0, 2 * pi * (turns - std::round(turns)));
}

/// The distance between two frequencies round the circle, in cycles per sample.
inline double circular_distance(double a, double b = 0) {
  return std::abs(a - b - std::nearbyint(a - b));
}

/// The least power of two that is at least n.
constexpr std::size_t ceil_power_of_two(std::size_t n) {
  std::size_t power = 1;
  while (power < n) power *= 2;
  return power;
}

/// a / b, rounded up.
constexpr std::size_t ceil_divide(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

}  // namespace koopspec::detail
