// A tile of near * far lags is summed at once. Its lag s + near * q pairs z[i + near * q] with
// z[i - s], so near + far loads feed near * far multiplications.

#include "kernels/short_lags.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t near = 3;
constexpr size_t max_far = vector_registers == 32 ? 6 : 3;
constexpr size_t tile = near * max_far;
static_assert((max_short_lag + 1) % tile == 0);

/// Values taken at a time, and how far the tiles reach on each side of them.
constexpr size_t run = 1024;
constexpr size_t margin = 24;
/// How far the last row of a tile is ahead of the first, in whole vectors.
constexpr size_t lead = (near * (max_far - 1) + width - 1) / width * width;

/// A tile of `lags` lags, rounded up to whole rows.
template <size_t far = max_far>
void add_tile(const double* later, const double* earlier, size_t count, size_t lags,
              const double* ahead, Vec* totals) {
  if constexpr (far > 1) {
    if (lags <= near * (far - 1))
      return add_tile<far - 1>(later, earlier, count, lags, ahead, totals);
  }
  Vec sums[near * far] = {};
  for (size_t i = 0; i < count; i += width) {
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
  for (size_t k = 0; k < near * far; ++k) totals[k] += sums[k];
}

/// Adds the even lanes of v to sums[first % 2], and the odd lanes to the other.
void add_by_parity(Vec v, size_t first, double* sums) {
  sums[first % 2] += sum(v * alternating(1, 0));
  sums[1 - first % 2] += sum(v * alternating(0, 1));
}

void add(const double* y, size_t count, const Shift* center, size_t last_lag, ShortLagSums& sums) {
  const Vec shift = center != nullptr ? alternating(center->even, center->odd) : Vec{};
  Vec totals[max_short_lag + 1] = {};
  Vec total{};
  const auto add_tiles = [&](const double* later, const double* earlier, size_t length,
                             size_t first) {
    for (size_t lag = 0; lag <= last_lag; lag += tile) {
      add_tile(later, earlier - lag, length, last_lag + 1 - lag, y + first + 2 * run, totals + lag);
    }
  };
  alignas(64) double storage[3 * margin + run + width];
  double* const z = storage + 2 * margin;
  // Copies z[from, to), as far as it goes, and returns its lane-wise sum.
  const auto copy = [&](size_t from, size_t to, double* out) {
    Vec copied{};
    for_each_vector(y + from, smaller(to, count) - from, shift, [&](size_t i, Vec v) {
      store(out + i, v);
      copied += v;
    });
    return copied;
  };

  for (size_t first = 0; first < count; first += run) {
    const size_t length = smaller(run, count - first);
    if (center == nullptr && first > 0 && first + run + margin <= count) {
      add_tiles(y + first, y + first, run, first);
      continue;
    }
    for (size_t i = 0; i < margin + width; i += width) store(z + length + i, Vec{});
    total += copy(first, first + length, z);
    copy(first + length, first + length + margin, z + length);
    if (first > 0) {
      copy(first - margin, first, z - margin);
    } else {
      // Row q starts near * q places late. This makes that up, with no later value from before.
      double opening[2 * margin] = {};
      for (size_t i = 0; i < margin; ++i) opening[margin + i] = z[i];
      for (size_t i = 0; i < 2 * margin; ++i) storage[i] = 0;
      __builtin_memcpy(z - max_short_lag, sums.before, sizeof sums.before);
      add_tiles(opening + margin - lead, z - lead, lead, first);
    }
    add_tiles(z, z, length, first);
    __builtin_memcpy(sums.before, z + length - max_short_lag, sizeof sums.before);
  }
  for (size_t k = 0; k <= last_lag; ++k)
    add_by_parity(totals[k], k % tile / near, sums.products[k]);
  add_by_parity(total, 0, sums.total);
}

}  // namespace

const ShortLagKernels short_lags_table = {add};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
