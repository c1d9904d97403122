#include "kernels/rows.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

KOOPSPEC_INLINE Vec larger(Vec a, Vec b) { return a > b ? a : b; }

KOOPSPEC_INLINE Vec magnitude(Vec v) {
  return reinterpret_cast<Vec>(reinterpret_cast<IntVec>(v) & INT64_MAX);
}

Deviations deviations(const double* x, size_t count, Shift shift) {
  constexpr size_t chains = 4;
  const Vec centre = alternating(shift.even, shift.odd);
  Vec totals[chains] = {};
  Vec squares[chains] = {};
  Vec largest[chains] = {};
  const auto add = [&](size_t chain, Vec d) {
    totals[chain] += d;
    squares[chain] += d * d;
    largest[chain] = larger(magnitude(d), largest[chain]);
  };
  size_t i = 0;
  for (; i + chains * width <= count; i += chains * width) {
    KOOPSPEC_UNROLL
    for (size_t c = 0; c < chains; ++c) add(c, load(x + i + c * width) - centre);
  }
  for_each_vector(x + i, count - i, centre, [&](size_t, Vec d) { add(0, d); });
  const Vec total = (totals[0] + totals[1]) + (totals[2] + totals[3]);
  const Vec top = larger(larger(largest[0], largest[1]), larger(largest[2], largest[3]));
  Deviations found{0, 0, sum((squares[0] + squares[1]) + (squares[2] + squares[3])), 0};
  for (size_t lane = 0; lane < width; ++lane) {
    (lane % 2 == 0 ? found.even : found.odd) += total[lane];
    if (top[lane] > found.largest) found.largest = top[lane];
  }
  return found;
}

ResidualSums residual_sums(const double* r, const double* y, size_t count) {
  Vec total{}, absolute{}, squares{}, with_samples{}, lagged{};
  size_t i = 0;
  for (; i + width < count; i += width) {
    const Vec v = load(r + i);
    total += v;
    absolute += magnitude(v);
    squares += v * v;
    with_samples += v * load(y + i);
    lagged += v * load(r + i + 1);
  }
  ResidualSums found{sum(total), sum(absolute), sum(squares), sum(with_samples), sum(lagged)};
  for (; i < count; ++i) {
    found.total += r[i];
    found.absolute += __builtin_fabs(r[i]);
    found.squares += r[i] * r[i];
    found.with_samples += r[i] * y[i];
    if (i + 1 < count) found.lagged += r[i] * r[i + 1];
  }
  return found;
}

void centre(const double* from, size_t count, double centre, double scale, double* to) {
  size_t i = 0;
  for (; i + width <= count; i += width) store(to + i, (load(from + i) - centre) * scale);
  for (; i < count; ++i) to[i] = (from[i] - centre) * scale;
}

struct EvenThenOdd {
  static constexpr int source(size_t lane) {
    return static_cast<int>(2 * lane % width + 2 * lane / width);
  }
};

double add_power(const double* z, size_t count, double scale, const double* from, double* to) {
  Vec totals{};
  size_t i = 0;
  for (; i + width <= count; i += width) {
    // The parts are split within pairs of lanes, which is quick, and the sums put in order.
    const Vec low = load(z + 2 * i), high = load(z + 2 * i + width);
    const Vec re = shuffle<Runs<1, false>>(low, high), im = shuffle<Runs<1, true>>(low, high);
    const Vec power = shuffle<EvenThenOdd>(scale * (re * re + im * im), Vec{});
    totals += power;
    store(to + i, from == nullptr ? power : load(from + i) + power);
  }
  double total = sum(totals);
  for (; i < count; ++i) {
    const double power = scale * (z[2 * i] * z[2 * i] + z[2 * i + 1] * z[2 * i + 1]);
    total += power;
    to[i] = from == nullptr ? power : from[i] + power;
  }
  return total;
}

PowerSums power_sums(const double* power, size_t count, double floor) {
  using Bits = std::uint64_t __attribute__((vector_size(sizeof(Vec))));
  Vec totals{}, largest{};
  Bits halves{};
  const auto add = [&](Vec v) {
    totals += v;
    largest = larger(v, largest);
    halves += reinterpret_cast<Bits>(v + floor) >> 32U;
  };
  size_t i = 0;
  for (; i + width <= count; i += width) add(load(power + i));
  PowerSums found{sum(totals), 0, 0};
  for (size_t lane = 0; lane < width; ++lane) {
    if (largest[lane] > found.largest) found.largest = largest[lane];
    found.upper_halves += halves[lane];
  }
  for (; i < count; ++i) {
    const double raised = power[i] + floor;
    std::uint64_t bits = 0;
    __builtin_memcpy(&bits, &raised, sizeof bits);
    found.total += power[i];
    if (power[i] > found.largest) found.largest = power[i];
    found.upper_halves += bits >> 32U;
  }
  return found;
}

}  // namespace

const RowKernels rows_table = {deviations, residual_sums, centre, add_power, power_sums};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
