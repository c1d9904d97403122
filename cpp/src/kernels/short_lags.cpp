// A tile of near * far lags is summed at once. Lag first + s + near * q pairs y[i + near * q] with
// y[i - first - s], so near + far loads feed near * far multiplications.

#include "kernels/short_lags.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t near = 3;
constexpr size_t far = vector_registers == 32 ? 6 : 3;
constexpr size_t tile = near * far;
/// Whole tiles; beyond this the FFT is faster.
constexpr size_t max_order = 17;
static_assert((max_order + 1) % tile == 0);

/// Samples taken into the first cache at a time, and the zeros or history on each side of them.
constexpr size_t run = 1024;
constexpr size_t margin = 64;

/// `later` is zero outside [0, count), so the different reach of each q adds nothing.
KOOPSPEC_INLINE void add_tile(const double* later, const double* earlier, size_t count,
                              const double* ahead, Vec* totals) {
  constexpr size_t lead = (near * (far - 1) + width - 1) / width * width;
  later -= lead;
  earlier -= lead;
  Vec sums[tile] = {};
  for (size_t i = 0; i < lead + count; i += width) {
    __builtin_prefetch(ahead + i, 0, 2);
    Vec b[near];
    KOOPSPEC_UNROLL
    for (size_t s = 0; s < near; ++s) b[s] = in_register(load(earlier + i - s));
    KOOPSPEC_UNROLL
    for (size_t q = 0; q < far; ++q) {
      const Vec a = in_register(load(later + i + near * q));
      KOOPSPEC_UNROLL
      for (size_t s = 0; s < near; ++s) sums[s + near * q] += a * b[s];
    }
  }
  KOOPSPEC_UNROLL
  for (size_t k = 0; k < tile; ++k) totals[k] += sums[k];
}

double add(const double* y, size_t count, double shift, size_t order, double* before,
           double* sums) {
  alignas(64) double storage[2][run + 2 * margin];
  double* const later = storage[0] + margin;
  double* const earlier = storage[1] + margin;
  for (size_t i = 0; i < margin; ++i) storage[0][i] = storage[1][i] = 0;
  double* const history = earlier - order;
  for (size_t k = 0; k < order; ++k) history[k] = before[k];

  Vec totals[max_order + 1] = {};
  Vec total{};
  for (size_t first = 0; first < count; first += run) {
    const size_t length = smaller(run, count - first);
    const auto keep = [&](size_t i, Vec v) {
      store(later + i, v);
      store(earlier + i, v);
      total += v;
    };
    size_t i = 0;
    for (; i + width <= length; i += width) keep(i, load(y + first + i) - shift);
    if (i < length) keep(i, load_partial(y + first + i, length - i, shift) - shift);
    for (i = length; i + width <= length + margin; i += width) keep(i, Vec{});
    for (size_t lag = 0; lag <= order; lag += tile) {
      add_tile(later, earlier - lag, length, y + first + 2 * run, totals + lag);
    }
    for (size_t k = 0; k < order; ++k) history[k] = history[length + k];
  }
  for (size_t k = 0; k < order; ++k) before[k] = history[k];
  for (size_t k = 0; k <= order; ++k) sums[k] += sum(totals[k]);
  return sum(total);
}

}  // namespace

const ShortLagKernels short_lags_table = {max_order, add};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
