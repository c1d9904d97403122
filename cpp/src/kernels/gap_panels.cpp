#include "kernels/gap_panels.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t row_size = 4 * width;

KOOPSPEC_INLINE ComplexVec wave_at(const WaveTables& waves, size_t n) {
  return load_split(waves.coarse + n / WaveTables::fine_steps * 2 * width) *
         load_split(waves.fine + n % WaveTables::fine_steps * 2 * width);
}

KOOPSPEC_INLINE double time_at(const WaveTables& waves, size_t n) {
  return (waves.start + double(static_cast<std::int64_t>(n))) * waves.scale;
}

KOOPSPEC_INLINE ComplexVec scaled(ComplexVec a, Vec factor) {
  return {a.re * factor, a.im * factor};
}

void weighted_waves(const WaveTables& tables, const size_t* at, const double* weight, size_t gaps,
                    double* panel) {
  const WaveTables waves = tables;
  for (size_t i = 0; i < gaps; ++i, panel += row_size) {
    const ComplexVec wave = scaled(wave_at(waves, at[i]), broadcast(weight[i]));
    store_split(panel, wave);
    store_split(panel + 2 * width, scaled(wave, broadcast(time_at(waves, at[i]))));
  }
}

void filtered_waves(const WaveTables& tables, const size_t* at, const double* gain,
                    const double* delay, size_t gaps, double* panel) {
  const WaveTables waves = tables;
  const Vec gains = load(gain);
  const Vec delays = load(delay);
  for (size_t i = 0; i < gaps; ++i, panel += row_size) {
    const ComplexVec wave = wave_at(waves, at[i]);
    store_split(panel, scaled(wave, gains));
    store_split(panel + 2 * width, wave * ComplexVec{gains * time_at(waves, at[i]), delays});
  }
}

struct PanelRow {
  ComplexVec plain, sloped;

  static KOOPSPEC_INLINE PanelRow at(const double* from) {
    return {load_split(from), load_split(from + 2 * width)};
  }

  KOOPSPEC_INLINE void put(double* to) const {
    store_split(to, plain);
    store_split(to + 2 * width, sloped);
  }

  KOOPSPEC_INLINE PanelRow times(double factor) const {
    return {scaled(plain, broadcast(factor)), scaled(sloped, broadcast(factor))};
  }

  /// This row less `other` times entry k of the factor, or times its conjugate if `sign` is -1.
  template <bool is_complex>
  KOOPSPEC_INLINE PanelRow less(const PanelRow& other, const double* entries, size_t k,
                                double sign) const {
    if constexpr (is_complex) {
      const ComplexVec entry{broadcast(-entries[2 * k]), broadcast(-sign * entries[2 * k + 1])};
      return {multiply_add(other.plain, entry, plain), multiply_add(other.sloped, entry, sloped)};
    } else {
      const PanelRow product = other.times(entries[k]);
      return {plain - product.plain, sloped - product.sloped};
    }
  }
};

template <bool is_complex>
void solve_with(const ProfileFactor factor, double* panel) {
  PanelRow previous{};
  for (size_t i = 0; i < factor.rows; ++i) {
    const size_t last = factor.row_start[i + 1] - 1;
    double* own = panel + i * row_size;
    PanelRow row = PanelRow::at(own);
    for (size_t k = factor.row_start[i]; k < last; ++k) {
      const PanelRow earlier = PanelRow::at(own - (last + 1 - k) * row_size);
      row = row.less<is_complex>(earlier, factor.entries, k, 1);
    }
    previous = row.less<is_complex>(previous, factor.entries, last, 1);
    previous.put(own);
  }
  for (size_t i = 0; i < factor.rows; ++i) {
    double* own = panel + i * row_size;
    previous = PanelRow::at(own).times(factor.inverse_diagonal[i]);
    previous.put(own);
  }
  for (size_t i = factor.rows; i-- > 1;) {
    const size_t last = factor.row_start[i + 1] - 1;
    double* own = panel + i * row_size;
    const PanelRow row = previous;
    for (size_t k = factor.row_start[i]; k < last; ++k) {
      double* earlier = own - (last + 1 - k) * row_size;
      PanelRow::at(earlier).less<is_complex>(row, factor.entries, k, -1).put(earlier);
    }
    previous = PanelRow::at(own - row_size).less<is_complex>(row, factor.entries, last, -1);
    previous.put(own - row_size);
  }
}

void solve(const ProfileFactor& factor, double* panel) {
  factor.is_complex ? solve_with<true>(factor, panel) : solve_with<false>(factor, panel);
}

template <bool spreads>
void add_products(const double* a, const double* b, size_t gaps, double* sums) {
  // Eight sums at a time stay in the registers.
  for (size_t half = 0; half < 2; ++half, a += 2 * width, sums += 8 * width) {
    Vec totals[8] = {};
    for (size_t i = 0; i < gaps; ++i) {
      const double* row = a + i * row_size;
      const Vec re = spreads ? broadcast(row[0]) : load(row);
      const Vec im = spreads ? broadcast(row[width]) : load(row + width);
      KOOPSPEC_UNROLL
      for (size_t q = 0; q < 4; ++q) {
        const Vec other = in_register(load(b + i * row_size + q * width));
        totals[q] += re * other;
        totals[4 + q] += im * other;
      }
    }
    KOOPSPEC_UNROLL
    for (size_t k = 0; k < 8; ++k) store(sums + k * width, load(sums + k * width) + totals[k]);
  }
}

}  // namespace

const GapPanelKernels gap_panels_table = {width, weighted_waves,      filtered_waves,
                                          solve, add_products<false>, add_products<true>};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
