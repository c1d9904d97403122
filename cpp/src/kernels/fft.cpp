// The ends of the transform: reading coefficients in the first pass, writing them in the last, and
// the pointwise work in the leaves. Fusing these saves a trip through memory each.
//
// Complex coefficients start at node 0. A real polynomial modulo x^2n + 1 is fixed by its remainder
// modulo x^n - i, which is low + i high; so real coefficients start at node 2, at half the cost.

#include "kernels/fft.hpp"

#include "kernels/fft_order.hpp"
#include "kernels/fft_passes.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

/// The vector of an FftInput that its end cuts, then a vector from beyond its end.
struct InputEdge {
  double values[2 * width];
};

/// Unless it is `padded`, the input fills the transform. Unless it is `centered`, it has no shift,
/// and is not summed.
template <bool complex, bool padded, bool centered>
struct Reader {
  const double* values;
  /// Doubles in whole vectors.
  size_t whole;
  size_t points;
  const InputEdge* edge;
  ComplexVec shift;
  ComplexVec total;

  KOOPSPEC_INLINE Vec at(size_t i) const {
    if (!padded || __builtin_expect(i < whole, 1)) return load(values + i);
    return load(edge->values + (i == whole ? 0 : width));
  }

  KOOPSPEC_INLINE ComplexVec get(size_t index) {
    const size_t i = index * width;
    const ComplexVec raw =
        complex ? deinterleave(at(2 * i), at(2 * i + width)) : ComplexVec{at(i), at(i + points)};
    if constexpr (!centered) return in_register(raw);
    const ComplexVec v = raw - shift;
    total = total + v;
    return v;
  }
};

/// The first pass. Returns the lane-wise sum of the coefficients, if they are centered.
template <bool complex, bool padded, bool centered>
ComplexVec read(const FftPlan& plan, const FftInput& input, double* work, const double* record) {
  const size_t whole = input.count - input.count % width;
  const ComplexVec shift{broadcast(input.shift.even), broadcast(input.shift.odd)};
  InputEdge edge;
  if constexpr (padded) {
    store_interleaved(edge.values, shift);
    for (size_t i = whole; i < input.count; ++i) edge.values[i - whole] = input.values[i];
  }
  const Reader<complex, padded, centered> reader{input.values, whole, plan.points,
                                                 &edge,        shift, {}};
  return pass<true>(reader, InMemory{work}, plan.points / width, record).total;
}

/// A vector that the FftOutput does not hold whole goes back to its place in `work`.
template <bool complex>
struct Writer {
  double* values;
  size_t first;
  /// A vector starting at i is whole if i - first < starts.
  size_t starts;
  size_t points;
  double* work;
  double scale;

  KOOPSPEC_INLINE void at(size_t i, double* place, Vec v) const {
    if (__builtin_expect(i - first < starts, 1)) return store(values + (i - first), v);
    __asm__ volatile("");  // Keeps this a branch, which costs less than choosing an address.
    store(place, v);
  }

  KOOPSPEC_INLINE void put(size_t index, ComplexVec v) const {
    const size_t i = index * width;
    double* const place = work + index * split;
    v = {v.re * scale, v.im * scale};
    if constexpr (complex) {
      at(2 * i, place, shuffle<Zip<0>>(v.re, v.im));
      at(2 * i + width, place + width, shuffle<Zip<width / 2>>(v.re, v.im));
    } else {
      at(i, place, v.re);
      at(i + points, place + width, v.im);
    }
  }

  /// Copies doubles [from, to) of one vector that went to `work`.
  void fetch_back(size_t from, size_t to) const {
    const size_t start = from - from % width;
    const size_t place = complex          ? start
                         : start < points ? 2 * start
                                          : 2 * (start - points) + width;
    for (size_t i = from; i < to; ++i) values[i - first] = work[place + i - start];
  }
};

/// Runs `last_pass(writer)`, and completes the output.
template <bool complex, class Pass>
void write(const FftPlan& plan, double* work, const FftOutput& output, const Pass& last_pass) {
  const size_t first = output.first;
  const size_t end = first + output.count;
  const size_t starts = output.count < width ? 0 : output.count - width + 1;
  const Writer<complex> writer{output.values, first, starts,
                               plan.points,   work,  1 / static_cast<double>(plan.points)};
  last_pass(writer);
  const size_t first_whole = smaller((first + width - 1) / width * width, end);
  writer.fetch_back(first, first_whole);
  if (end - end % width >= first_whole) writer.fetch_back(end - end % width, end);
}

/// The last passes of two real transforms, which lie one after the other in the writer's `work`,
/// and give the real and the imaginary parts of its output.
template <size_t size>
void join_pair(const Writer<true> writer, size_t vectors, const double* record) {
  const NodeTwiddles<size> node(record);
  const size_t stride = vectors / size;
  const InMemory memory{writer.work};
  for (size_t first = 0; first < stride; ++first) {
    ComplexVec re[size];
    ComplexVec im[size];
    butterfly_at<false>(re, node, memory, first, stride);
    butterfly_at<false>(im, node, memory, first + vectors, stride);
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < size; ++i) {
      writer.put(first + i * stride, {re[i].re, im[i].re});
      writer.put(first + i * stride + vectors, {re[i].im, im[i].im});
    }
  }
}

constexpr size_t real_root = 2;

Shares shares_of(Prefetch ahead, size_t vectors) {
  return {static_cast<const char*>(ahead.data), ahead.bytes >> __builtin_ctzll(vectors / radix)};
}

/// A transform down from `input`, up to `output`, or both. Returns what read() does.
template <bool complex, bool down, bool up, class Pointwise>
ComplexVec transform(const FftPlan& plan, const FftInput& input, double* work,
                     const FftOutput& output, Pointwise pointwise) {
  constexpr size_t root = complex ? 0 : real_root;
  const size_t vectors = plan.points / width;
  const Walk<down, up, Pointwise> walk{plan.twiddles, work, pointwise,
                                       shares_of(input.ahead, vectors),
                                       shares_of(output.ahead, vectors)};
  ComplexVec total{};
  if constexpr (down) {
    const bool padded = input.count < 2 * plan.points;
    const auto first_pass =
        input.centered ? (padded ? read<complex, true, true> : read<complex, false, true>)
                       : (padded ? read<complex, true, false> : read<complex, false, false>);
    total = first_pass(plan, input, work, walk.record(root));
  }
  walk.below(0, vectors, root);
  if constexpr (up) {
    write<complex>(plan, work, output, [&](const Writer<complex>& writer) {
      pass<false>(InMemory{work}, writer, vectors, walk.record(root));
    });
  }
  return total;
}

struct Store {
  double* spectrum;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    store_split(spectrum + i * split, v);
  }
};

struct Load {
  const double* spectrum;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    v = load_split(spectrum + i * split);
  }
};

struct LoadProduct {
  const double* spectrum;
  const double* filter;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    v = in_register(load_split(spectrum + i * split)) * in_register(load_split(filter + i * split));
  }
};

struct Multiply {
  const double* filter;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    v = v * load_split(filter + i * split);
  }
};

struct AddPower {
  double* power;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    store(power + i * width, load(power + i * width) + v.re * v.re + v.im * v.im);
  }
};

struct LoadPower {
  const double* power;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    v = {load(power + i * width), Vec{}};
  }
};

struct AddCross {
  const double* other;
  double* cross;
  KOOPSPEC_INLINE void operator()(size_t i, ComplexVec& v) const {
    store_split(cross + i * split, multiply_add(load_split(other + i * split), conj(v),
                                                load_split(cross + i * split)));
  }
};

void multiply_inverse_pair(const FftPlan& plan, const double* spectrum, const double* filters,
                           double* work, const FftOutput& output) {
  const size_t vectors = plan.points / width;
  const size_t half = output.ahead.bytes / 2;
  Walk<false, true, LoadProduct> walk{plan.twiddles, work, {}, {}, {}};
  // The imaginary parts come first, since the real ones may overwrite the spectrum.
  for (size_t part = 2; part-- > 0;) {
    walk.work = work + part * 2 * plan.points;
    walk.pointwise = {spectrum, filters + part * 2 * plan.points};
    walk.next_output =
        shares_of({static_cast<const char*>(output.ahead.data) + part * half, half}, vectors);
    walk.below(0, vectors, real_root);
  }
  const size_t size = fan_out(vectors);
  const auto join = size == 2 ? join_pair<2> : size == 4 ? join_pair<4> : join_pair<radix>;
  write<true>(plan, work, output,
              [&](const Writer<true>& writer) { join(writer, vectors, walk.record(real_root)); });
}

template <bool complex>
struct Routines {
  static void forward(const FftPlan& plan, const FftInput& input, double* spectrum) {
    transform<complex, true, false>(plan, input, spectrum, {}, Store{spectrum});
  }

  static void inverse(const FftPlan& plan, const double* spectrum, double* work,
                      const FftOutput& output) {
    transform<complex, false, true>(plan, {}, work, output, Load{spectrum});
  }

  static void multiply_inverse(const FftPlan& plan, const double* spectrum, const double* filter,
                               double* work, const FftOutput& output) {
    transform<complex, false, true>(plan, {}, work, output, LoadProduct{spectrum, filter});
  }

  static void convolve(const FftPlan& plan, const FftInput& input, const double* filter,
                       double* work, const FftOutput& output) {
    transform<complex, true, true>(plan, input, work, output, Multiply{filter});
  }

  static void add_power(const FftPlan& plan, const FftInput& input, double* work, double* power,
                        double* total) {
    const ComplexVec lanes =
        transform<complex, true, false>(plan, input, work, {}, AddPower{power});
    total[0] = input.centered ? sum(complex ? lanes.re : lanes.re + lanes.im) : 0 * power[0];
    total[1] = complex ? sum(lanes.im) : 0;
  }

  static void inverse_power(const FftPlan& plan, const double* power, double* work,
                            const FftOutput& output) {
    transform<complex, false, true>(plan, {}, work, output, LoadPower{power});
  }

  static void add_cross(const FftPlan& plan, const FftInput& input, const double* other,
                        double* work, double* cross) {
    transform<complex, true, false>(plan, input, work, {}, AddCross{other, cross});
  }

  static constexpr FftRoutines table = {forward,   inverse,       multiply_inverse, convolve,
                                        add_power, inverse_power, add_cross};
};

}  // namespace

const FftKernels fft_table = {width,
                              radix,
                              Routines<false>::table,
                              Routines<true>::table,
                              multiply_inverse_pair,
                              sort_spectrum<false>,
                              sort_spectrum<true>,
                              untangle};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
