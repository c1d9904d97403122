#pragma once

// Vectors of KOOPSPEC_WIDTH doubles, for kernel sources only.

#include <cstddef>
#include <cstdint>
#include <utility>

#define KOOPSPEC_INLINE inline __attribute__((always_inline))
#define KOOPSPEC_UNROLL _Pragma("GCC unroll 32")

namespace koopspec::kernels::KOOPSPEC_ISA {

using std::size_t;

constexpr size_t width = KOOPSPEC_WIDTH;

#if defined(__FMA__) || defined(__aarch64__)
constexpr bool has_fma = true;
#else
constexpr bool has_fma = false;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
constexpr size_t vector_registers = 32;
#else
constexpr size_t vector_registers = 16;
#endif

using Vec = double __attribute__((vector_size(width * sizeof(double))));
using IntVec = std::int64_t __attribute__((vector_size(width * sizeof(double))));
using Lanes = std::make_index_sequence<width>;

KOOPSPEC_INLINE size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

KOOPSPEC_INLINE Vec broadcast(double x) { return x - Vec{}; }

/// Loads and stores take any alignment.
KOOPSPEC_INLINE Vec load(const double* from) {
  Vec v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}

KOOPSPEC_INLINE void store(double* to, Vec v) { __builtin_memcpy(to, &v, sizeof v); }

/// Keeps the compiler from loading `v` again for each of its uses.
KOOPSPEC_INLINE Vec in_register(Vec v) {
#if defined(__x86_64__)
  __asm__("" : "+v"(v));
#endif
  return v;
}

/// Returns `fill` with its first `count` lanes replaced from memory.
inline Vec load_partial(const double* from, size_t count, Vec fill = Vec{}) {
  for (size_t lane = 0; lane < smaller(count, width); ++lane) fill[lane] = from[lane];
  return fill;
}

/// Calls use(i, the vector at i) for values[0..count) - shift. Zeros fill the last vector.
template <class Use>
KOOPSPEC_INLINE void for_each_vector(const double* values, size_t count, Vec shift,
                                     const Use& use) {
  size_t i = 0;
  for (; i + width <= count; i += width) use(i, load(values + i) - shift);
  if (i < count) use(i, load_partial(values + i, count - i, shift) - shift);
}

/// Lane i of the result is element Pattern::source(i) of a followed by b.
template <class Pattern, size_t... lane>
KOOPSPEC_INLINE Vec shuffle(Vec a, Vec b, std::index_sequence<lane...> /*lanes*/) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Pattern::source(lane)...);
#else
  return __builtin_shuffle(a, b, IntVec{Pattern::source(lane)...});
#endif
}

template <class Pattern>
KOOPSPEC_INLINE Vec shuffle(Vec a, Vec b) {
  return shuffle<Pattern>(a, b, Lanes{});
}

/// Shuffle pattern: elements first, first + step, first + 2 step, ...
template <size_t first, size_t step>
struct Every {
  static constexpr int source(size_t lane) { return static_cast<int>(first + lane * step); }
};

/// Shuffle pattern: a[first], b[first], a[first + 1], b[first + 1], ...
template <size_t first>
struct Zip {
  static constexpr int source(size_t lane) {
    return static_cast<int>(first + lane / 2 + lane % 2 * width);
  }
};

/// Shuffle pattern: the even (or odd) runs of `run` lanes, from a and b in turn.
template <size_t run, bool odd>
struct Runs {
  static constexpr int source(size_t lane) {
    const size_t even_lane = (lane & ~run) + ((lane & run) != 0 ? width : 0);
    return static_cast<int>(even_lane + (odd ? run : 0));
  }
};

/// Shuffle pattern: the even (or odd) pairs of lanes of a, and then those of b.
template <bool odd>
struct Pairs {
  static constexpr int source(size_t lane) {
    return static_cast<int>(lane / 2 * 4 + lane % 2 + (odd ? 2 : 0));
  }
};

struct Backwards {
  static constexpr int source(size_t lane) { return static_cast<int>(width - 1 - lane); }
};

KOOPSPEC_INLINE Vec reversed(Vec v) { return shuffle<Backwards>(v, v); }

KOOPSPEC_INLINE Vec alternating(double even, double odd) {
  return shuffle<Zip<0>>(broadcast(even), broadcast(odd));
}

/// The sum of the lanes.
template <size_t run = width / 2>
KOOPSPEC_INLINE double sum(Vec v) {
  if constexpr (run == 0) {
    return v[0];
  } else {
    return sum<run / 2>(v + shuffle<Runs<run, true>>(v, v));
  }
}

/// Transposes a width x width matrix. Each shuffle is one instruction that spares its operands.
template <size_t run = 1>
KOOPSPEC_INLINE void transpose(Vec* rows) {
  if constexpr (run < width) {
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < width; ++i) {
      if ((i & run) != 0) continue;
      const Vec a = rows[i];
      const Vec b = rows[i + run];
      rows[i] = run == 1 ? shuffle<Runs<1, false>>(a, b) : shuffle<Pairs<false>>(a, b);
      rows[i + run] = run == 1 ? shuffle<Runs<1, true>>(a, b) : shuffle<Pairs<true>>(a, b);
    }
    transpose<2 * run>(rows);
  }
}

/// `width` complex numbers, with the real and imaginary parts in separate vectors.
struct ComplexVec {
  Vec re, im;
};

KOOPSPEC_INLINE ComplexVec operator+(ComplexVec a, ComplexVec b) {
  return {a.re + b.re, a.im + b.im};
}

KOOPSPEC_INLINE ComplexVec operator-(ComplexVec a, ComplexVec b) {
  return {a.re - b.re, a.im - b.im};
}

KOOPSPEC_INLINE ComplexVec operator*(ComplexVec a, ComplexVec b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

KOOPSPEC_INLINE ComplexVec in_register(ComplexVec a) {
  return {in_register(a.re), in_register(a.im)};
}

KOOPSPEC_INLINE ComplexVec conj(ComplexVec a) { return {a.re, -a.im}; }

/// a conj(b).
KOOPSPEC_INLINE ComplexVec times_conj(ComplexVec a, ComplexVec b) {
  return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

/// c + a b, ordered so that it takes four fused operations.
KOOPSPEC_INLINE ComplexVec multiply_add(ComplexVec a, ComplexVec b, ComplexVec c) {
  return {c.re + a.re * b.re - a.im * b.im, c.im + a.im * b.re + a.re * b.im};
}

/// Split storage: `width` real parts, then `width` imaginary parts.
KOOPSPEC_INLINE ComplexVec load_split(const double* from) {
  return {load(from), load(from + width)};
}

KOOPSPEC_INLINE void store_split(double* to, ComplexVec v) {
  store(to, v.re);
  store(to + width, v.im);
}

/// Interleaved storage, that of std::complex.
KOOPSPEC_INLINE ComplexVec deinterleave(Vec low, Vec high) {
  return {shuffle<Every<0, 2>>(low, high), shuffle<Every<1, 2>>(low, high)};
}

KOOPSPEC_INLINE ComplexVec load_interleaved(const double* from) {
  return deinterleave(load(from), load(from + width));
}

KOOPSPEC_INLINE void store_interleaved(double* to, ComplexVec v) {
  store(to, shuffle<Zip<0>>(v.re, v.im));
  store(to + width, shuffle<Zip<width / 2>>(v.re, v.im));
}

}  // namespace koopspec::kernels::KOOPSPEC_ISA
