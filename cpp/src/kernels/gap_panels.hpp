#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Waves at any sample n, one to a lane: coarse[n / fine_steps] times fine[n % fine_steps]. Each
/// entry of those tables is a vector of real parts and one of imaginary parts.
struct WaveTables {
  static constexpr std::size_t fine_steps = 128;

  const double* coarse;
  const double* fine;
  /// Sample n has the time t = (start + n) scale.
  double start;
  double scale;
};

/// L D L^H, where L has a unit diagonal and a narrow profile. Row i of L, left of its diagonal, is
/// entries[row_start[i]..row_start[i + 1]), which is never empty. Complex entries are interleaved.
struct ProfileFactor {
  const double* entries;
  bool is_complex;
  const std::size_t* row_start;
  const double* inverse_diagonal;
  std::size_t rows;
};

/// A panel holds terms of a fit at the gaps of a record, one term u to a lane. For each gap it has
/// four vectors: the real and imaginary parts of u, and then those of t u.
struct GapPanelKernels {
  std::size_t lanes;
  /// The waves at the samples `at`, each sample times its weight.
  void (*weighted_waves)(const WaveTables& waves, const std::size_t* at, const double* weight,
                         std::size_t gaps, double* panel);
  /// The waves after a symmetric filter, which gives gain u for u, and (gain t + i delay) u for t
  /// u.
  void (*filtered_waves)(const WaveTables& waves, const std::size_t* at, const double* gain,
                         const double* delay, std::size_t gaps, double* panel);
  /// Multiplies every column by the inverse of L D L^H.
  void (*solve)(const ProfileFactor& factor, double* panel);
  /// Adds the sum over the gaps of vector p of `a` times vector q of `b` to vector 4 p + q of
  /// `sums`.
  void (*add_lane_products)(const double* a, const double* b, std::size_t gaps, double* sums);
  /// The same with the first lane of `a` in the place of every lane.
  void (*add_spread_products)(const double* a, const double* b, std::size_t gaps, double* sums);
};

KOOPSPEC_DECLARE_KERNELS(GapPanelKernels, gap_panels)

}  // namespace koopspec::kernels
