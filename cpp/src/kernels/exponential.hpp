#pragma once

// The exponential and the logarithm of a vector, for kernel sources only.

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {

// Adding 1.5 * 2^52 rounds to an integer, which is then in the lowest bits.
constexpr double rounder = 0x1.8p52;

constexpr double inverse_factorial(int n) { return n < 2 ? 1 : inverse_factorial(n - 1) / n; }

/// The sum over k of x^k / (first + k stride)!, up to last!.
template <int first, int stride, int last>
KOOPSPEC_INLINE Vec taylor(Vec x) {
  constexpr double coefficient = inverse_factorial(first);
  if constexpr (first >= last) {
    return broadcast(coefficient);
  } else {
    return coefficient + x * taylor<first + stride, stride, last>(x);
  }
}

/// For exponents within 700 of 0.
KOOPSPEC_INLINE Vec exponential(Vec exponent) {
  const Vec rounded = exponent * 1.4426950408889634 + rounder;
  const Vec doublings = rounded - rounder;
  // log 2 in two parts, of which the first times an integer is exact.
  const Vec rest = exponent - doublings * 0x1.62e42feep-1 - doublings * 0x1.a39ef35793c76p-33;
  const IntVec power = (IntVec(rounded + 1023) & 2047) << 52;
  return taylor<0, 1, 13>(rest) * Vec(power);
}

/// For positive normal numbers.
KOOPSPEC_INLINE Vec logarithm(Vec x) {
  using Bits = std::uint64_t __attribute__((vector_size(sizeof(Vec))));
  // x is a power of two times a mantissa from sqrt(1/2) to sqrt(2).
  constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
  const Bits shifted = Bits(x) + (one - root_half);
  const Vec doublings = Vec((shifted >> 52U) | Bits(broadcast(0x1p52))) - (0x1p52 + 1023);
  const Vec mantissa = Vec((shifted << 12U >> 12U) + root_half);
  const Vec s = (mantissa - 1) / (mantissa + 1);
  Vec atanh = {};
  KOOPSPEC_UNROLL
  for (int k = 19; k > 0; k -= 2) atanh = 1.0 / k + s * s * atanh;
  return doublings * 0.6931471805599453 + 2 * s * atanh;
}

}  // namespace koopspec::kernels::KOOPSPEC_ISA
