// Levinson's and Schur's recursions are one lattice step, (x, y) <- (x + g y, z (y + conj(g) x)),
// applied to different pairs of polynomials. The shift by z is a shuffle, so every load is aligned
// with the store before it.

#include "kernels/lattice.hpp"

#include "kernels/convert.hpp"
#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

KOOPSPEC_INLINE Vec conj(Vec a) { return a; }
KOOPSPEC_INLINE Vec multiply_add(Vec a, Vec b, Vec c) { return c + a * b; }

/// `now` moved up one lane, with the top lane of `before` coming in.
KOOPSPEC_INLINE Vec shifted(Vec before, Vec now) {
  return shuffle<Every<width - 1, 1>>(before, now);
}

KOOPSPEC_INLINE ComplexVec shifted(ComplexVec before, ComplexVec now) {
  return {shifted(before.re, now.re), shifted(before.im, now.im)};
}

KOOPSPEC_INLINE Vec squared_modulus(Vec a) { return a * a; }
KOOPSPEC_INLINE Vec squared_modulus(ComplexVec a) { return a.re * a.re + a.im * a.im; }
KOOPSPEC_INLINE ComplexVec operator*(ComplexVec a, Vec b) { return {a.re * b, a.im * b}; }

struct Scalar {
  double re, im;
};

/// A polynomial stored as whole vectors, split if complex.
template <bool complex>
struct Sequence {
  static constexpr size_t parts = complex ? 2 : 1;
  double* data;

  static KOOPSPEC_INLINE auto spread(Scalar x) {
    if constexpr (complex) {
      return ComplexVec{broadcast(x.re), broadcast(x.im)};
    } else {
      return broadcast(x.re);
    }
  }

  using Value = decltype(spread({}));

  static KOOPSPEC_INLINE Scalar total(Value v) {
    if constexpr (complex) {
      return {sum(v.re), sum(v.im)};
    } else {
      return {sum(v), 0};
    }
  }

  KOOPSPEC_INLINE Value get(size_t vector) const {
    if constexpr (complex) {
      return load_split(data + 2 * width * vector);
    } else {
      return load(data + width * vector);
    }
  }

  KOOPSPEC_INLINE void put(size_t vector, Value v) const {
    if constexpr (complex) {
      store_split(data + 2 * width * vector, v);
    } else {
      store(data + width * vector, v);
    }
  }

  KOOPSPEC_INLINE double* place(size_t i) const {
    return data + i / width * width * parts + i % width;
  }

  KOOPSPEC_INLINE Scalar at(size_t i) const { return {*place(i), complex ? place(i)[width] : 0}; }

  /// values[0..count), then zeros up to and including vector count / width.
  void assign(const double* values, size_t count) const {
    put(count / width, Value{});
    size_t i = 0;
    for (; i + width <= count; i += width) {
      if constexpr (complex) {
        put(i / width, load_interleaved(values + 2 * i));
      } else {
        put(i / width, load(values + i));
      }
    }
    for (; i < count; ++i) {
      *place(i) = values[parts * i];
      if (complex) place(i)[width] = values[2 * i + 1];
    }
  }

  void extract(double* values, size_t count) const {
    size_t i = 0;
    for (; i + width <= count; i += width) {
      if constexpr (complex) {
        store_interleaved(values + 2 * i, get(i / width));
      } else {
        store(values + i, get(i / width));
      }
    }
    for (; i < count; ++i) record(values, i, at(i));
  }

  void clear(size_t count) const {
    for (size_t i = 0; i <= count / width; ++i) put(i, Value{});
  }

  static KOOPSPEC_INLINE void record(double* values, size_t i, Scalar x) {
    values[parts * i] = x.re;
    if (complex) values[2 * i + 1] = x.im;
  }
};

/// The lattice step on a pair of sequences, vector by vector in rising order.
template <bool complex>
struct Step {
  using Value = typename Sequence<complex>::Value;
  Sequence<complex> x, y;
  Value g;
  Value carry{};

  /// Returns the new y.
  KOOPSPEC_INLINE Value operator()(size_t vector) {
    const Value a = x.get(vector);
    const Value b = y.get(vector);
    const Value unshifted = multiply_add(conj(g), a, b);
    const Value moved = shifted(carry, unshifted);
    x.put(vector, multiply_add(g, b, a));
    y.put(vector, moved);
    carry = unshifted;
    return moved;
  }
};

template <bool complex>
KOOPSPEC_INLINE double squared_modulus(Scalar x) {
  return complex ? x.re * x.re + x.im * x.im : x.re * x.re;
}

/// x is the predictor a, and y is z times its conjugate reversal.
template <bool complex>
void levinson(LevinsonState& state, size_t until) {
  using S = Sequence<complex>;
  const size_t pitch = (state.size / width + 1) * width * S::parts;
  const S column{state.work};
  const S x{state.work + pitch};
  const S y{state.work + 2 * pitch};
  if (state.order == 0) {
    column.assign(state.column, state.size);
    x.clear(state.size);
    y.clear(state.size);
    *x.place(0) = *y.place(1) = 1;
  }
  double error = 1;
  for (size_t k = 0; k < state.order; ++k) {
    const double* g = state.reflection + S::parts * k;
    error *= 1 - squared_modulus<complex>({g[0], g[S::parts - 1]});
  }
  typename S::Value dot{};
  for (size_t i = 0; i <= (state.order + 1) / width; ++i) {
    dot = multiply_add(column.get(i), conj(y.get(i)), dot);
  }
  double* const reflection = state.reflection;
  size_t order = state.order;
  for (; order < until; ++order) {
    const double scale = -1 / error;
    const Scalar residual = S::total(dot);
    const Scalar g = {residual.re * scale, residual.im * scale};
    error *= 1 - squared_modulus<complex>(g);
    if (!(error > least_prediction_error)) break;
    S::record(reflection, order, g);
    Step<complex> step{x, y, S::spread(g)};
    // Two sums in turn, so that neither waits for its own last addition.
    typename S::Value other{};
    dot = other;
    for (size_t i = 0; i <= (order + 2) / width; ++i) {
      const auto updated = multiply_add(column.get(i), conj(step(i)), other);
      other = dot;
      dot = updated;
    }
    dot = dot + other;
  }
  state.order = order;
  if (order + 1 == state.size) x.extract(state.polynomial, state.size);
}

/// With a matrix to a lane, no step shifts or adds across lanes, and the predictor is updated from
/// both ends at once.
template <bool complex>
bool levinson_in_lanes(double* packed, size_t size, size_t count, double* work) {
  using S = Sequence<complex>;
  using Value = typename S::Value;
  const S column{work};
  const S a{work + (size + 1) * width * S::parts};
  const size_t length = size * S::parts;
  // Spare lanes hold the identity matrix.
  for (size_t k = 0; count < width && k < size; ++k) column.put(k, S::spread({k == 0 ? 1. : 0, 0}));
  convert_table.transpose(packed, static_cast<std::ptrdiff_t>(length), count, length, column.data,
                          width);
  column.put(size, Value{});
  a.put(0, S::spread({1, 0}));
  Vec error = broadcast(1);
  IntVec is_definite = error > 0;
  Value residual = column.get(1);
  for (size_t k = 1; k < size; ++k) {
    const Value g = residual * (-1 / error);
    error *= 1 - squared_modulus(g);
    is_definite &= error > least_prediction_error;
    a.put(k, Value{});
    Value sums[4] = {};
    // Updates a[j] and a[k - j], and adds their terms of the next residual.
    const auto update = [&](size_t j, Value& low_sum, Value& high_sum) {
      const Value x = in_register(a.get(j)), y = in_register(a.get(k - j));
      const Value for_x = column.get(k - j + 1), for_y = column.get(j + 1);
      const Value new_x = multiply_add(g, conj(y), x), new_y = multiply_add(g, conj(x), y);
      a.put(j, new_x);
      a.put(k - j, new_y);
      low_sum = multiply_add(for_x, new_x, low_sum);
      high_sum = multiply_add(for_y, new_y, high_sum);
    };
    size_t j = 0;
    for (; 2 * j + 2 < k; j += 2) {
      update(j, sums[0], sums[1]);
      update(j + 1, sums[2], sums[3]);
    }
    if (2 * j < k) update(j++, sums[0], sums[1]);
    Value repeated{};
    if (2 * j == k) update(j, sums[2], repeated);
    residual = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  for (size_t c = 0; c < width; ++c) {
    if (is_definite[c] == 0) return false;
  }
  const Vec corner = 1 / error;
  for (size_t k = 0; k < size; ++k) a.put(k, a.get(k) * corner);
  convert_table.transpose(a.data, width, length, count, packed, length);
  return true;
}

/// The pairs are (u, v), and the two columns (alpha, beta#) and (beta, alpha#) of the transfer
/// matrix.
template <bool complex>
size_t schur(const double* u_values, const double* v_values, size_t steps, double* alpha_values,
             double* beta_values, double* reflection) {
  using S = Sequence<complex>;
  alignas(64) double work[6][(max_schur_steps + width) * S::parts];
  const S u{work[0]}, v{work[1]};
  const S alpha{work[2]}, beta_reversed{work[3]}, beta{work[4]}, alpha_reversed{work[5]};
  u.assign(u_values, steps);
  v.assign(v_values, steps);
  for (size_t i = 2; i < 6; ++i) S{work[i]}.clear(steps);
  *alpha.place(0) = *alpha_reversed.place(0) = 1;
  const size_t vectors = (steps + width - 1) / width;
  for (size_t k = 0; k < steps; ++k) {
    const double error = *v.place(k);
    const Scalar residual = u.at(k);
    const Scalar g = {-residual.re / error, -residual.im / error};
    if (!(error * (1 - squared_modulus<complex>(g)) > least_prediction_error)) return k;
    S::record(reflection, k, g);
    Step<complex> generators{u, v, S::spread(g)};
    for (size_t i = k / width; i < vectors; ++i) generators(i);
    Step<complex> first{alpha, beta_reversed, generators.g};
    Step<complex> second{beta, alpha_reversed, generators.g};
    for (size_t i = 0; i <= (k + 1) / width; ++i) {
      first(i);
      second(i);
    }
  }
  alpha.extract(alpha_values, steps);
  beta.extract(beta_values, steps);
  return steps;
}

void advance(const double* alpha, const double* beta, double* u, double* v, size_t size) {
  for (size_t i = 0; i < size; i += 2 * width) {
    const ComplexVec a = load_split(alpha + i), b = load_split(beta + i);
    const ComplexVec p = load_split(u + i), q = load_split(v + i);
    store_split(u + i, multiply_add(a, p, b * q));
    store_split(v + i, multiply_add(conj(a), q, times_conj(p, b)));
  }
}

void compose(const double* alpha, const double* beta, double* a, double* b, size_t size,
             double h_re, double h_im) {
  const ComplexVec h{broadcast(h_re), broadcast(h_im)};
  for (size_t i = 0; i < size; i += 2 * width) {
    const ComplexVec first = load_split(alpha + i), second = load_split(beta + i);
    const ComplexVec p = load_split(a + i), g = h * load_split(b + i);
    store_split(a + i, multiply_add(p, first, times_conj(g, second)));
    store_split(b + i, multiply_add(p, second, times_conj(g, first)));
  }
}

}  // namespace

const LatticeKernels lattice_table = {width,
                                      {levinson<false>, levinson_in_lanes<false>, schur<false>},
                                      {levinson<true>, levinson_in_lanes<true>, schur<true>},
                                      advance,
                                      compose};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
