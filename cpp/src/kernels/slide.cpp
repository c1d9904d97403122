#include "kernels/slide.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

KOOPSPEC_INLINE ComplexVec factor(const SlideTable& table, size_t i) {
  return {load(table.re + i), load(table.im + i)};
}

/// Values i onwards times their factors; zero past the first `lanes`.
template <bool complex>
KOOPSPEC_INLINE ComplexVec weighted(const SlideTable& table, const double* values, size_t i,
                                    size_t lanes) {
  const ComplexVec by = factor(table, i);
  if constexpr (complex) {
    const double* from = values + 2 * i;
    if (lanes == width) return by * load_interleaved(from);
    const Vec high = 2 * lanes > width ? load_partial(from + width, 2 * lanes - width) : Vec{};
    return by * deinterleave(load_partial(from, 2 * lanes), high);
  } else {
    const Vec value = lanes == width ? load(values + i) : load_partial(values + i, lanes);
    return {by.re * value, by.im * value};
  }
}

/// Lane i of the result is the sum of lanes 0..i.
template <size_t shift = 1>
KOOPSPEC_INLINE Vec running_sum(Vec v) {
  if constexpr (shift == width) {
    return v;
  } else {
    return running_sum<2 * shift>(v + shuffle<Every<width - shift, 1>>(Vec{}, v));
  }
}

KOOPSPEC_INLINE Vec last_lane(Vec v) { return shuffle<Every<width - 1, 0>>(v, v); }

template <bool complex>
KOOPSPEC_INLINE void add_to(double* out, size_t i, ComplexVec v, size_t lanes) {
  if (lanes < width) {
    for (size_t lane = 0; lane < lanes; ++lane) {
      out[(complex ? 2 : 1) * (i + lane)] += v.re[lane];
      if constexpr (complex) out[2 * (i + lane) + 1] += v.im[lane];
    }
  } else if constexpr (complex) {
    store(out + 2 * i, load(out + 2 * i) + shuffle<Zip<0>>(v.re, v.im));
    store(out + 2 * i + width, load(out + 2 * i + width) + shuffle<Zip<width / 2>>(v.re, v.im));
  } else {
    store(out + i, load(out + i) + v.re);
  }
}

template <bool complex_in, bool complex_out>
void slide_run_of(const SlidePhases& phases, const double* leaving, const double* entering,
                  size_t count, double* total, double* out) {
  ComplexVec before{broadcast(total[0]), broadcast(total[1])};
  const auto step = [&](size_t i, size_t lanes) __attribute__((always_inline)) {
    const ComplexVec old = weighted<complex_in>(phases.leaving, leaving, i, lanes);
    const ComplexVec change = weighted<complex_in>(phases.entering, entering, i, lanes) - old;
    const ComplexVec changes{running_sum(change.re), running_sum(change.im)};
    add_to<complex_out>(out, i, factor(phases.output, i) * (before + changes + old), lanes);
    before = before + ComplexVec{last_lane(changes.re), last_lane(changes.im)};
  };
  size_t i = 0;
  for (; i + width <= count; i += width) step(i, width);
  if (i < count) step(i, count - i);
  total[0] = before.re[0];
  total[1] = before.im[0];
}

template <bool complex>
void weighted_sum(const SlideTable& factors, const double* values, size_t count, double* total) {
  ComplexVec lanes{};
  for (size_t i = 0; i < count; i += width) {
    lanes = lanes + weighted<complex>(factors, values, i, smaller(width, count - i));
  }
  total[0] += sum(lanes.re);
  total[1] += sum(lanes.im);
}

}  // namespace

const SlideKernels slide_table = {slide_run_of<false, false>, slide_run_of<false, true>,
                                  slide_run_of<true, true>, weighted_sum<false>,
                                  weighted_sum<true>};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
