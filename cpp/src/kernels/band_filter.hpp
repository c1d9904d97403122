#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

constexpr std::size_t most_band_states = 4;
constexpr std::size_t most_band_columns = 40;
/// The steps and the columns of a band are stored in multiples of this.
constexpr std::size_t band_padding = 8;

/// The process x[l + 1] = turn x[l] + noise, of which the sum of the entries is observed. Both
/// arrays hold std::complex; the covariance of x has rows of most_band_states entries.
struct BandProcess {
  std::size_t states;
  const double* turn;
  const double* covariance;
};

/// Short complex series, as the columns of a matrix.
struct BandColumns {
  /// A multiple of band_padding.
  std::size_t steps;
  std::size_t count;
  /// For each step, the real parts and then the imaginary parts, each padded to `pitch` values.
  const double* rows;
  std::size_t pitch;
  /// The variance of the white noise at each step. It is infinite in a gap, and in the padding.
  const double* noise;
};

/// In both kernels `white` has, for each column, `steps` real parts and then the imaginary parts.
struct BandKernels {
  /// A Kalman filter. Writes the innovations of the columns over their standard deviations, for the
  /// columns of the padding too. Returns the logarithm of the determinant of the covariance.
  double (*whiten)(BandProcess process, BandColumns columns, double* white);
  /// Gram-Schmidt takes each of the first `terms` columns out of the later ones and out of column
  /// `terms`, with real factors if `is_real`. Writes the squared norms that the terms are left
  /// with, and returns how much of a squared norm the last one takes from that column.
  double (*project_out)(double* white, std::size_t steps, std::size_t terms, bool is_real,
                        double* norms);
};

KOOPSPEC_DECLARE_KERNELS(BandKernels, band_filter)

}  // namespace koopspec::kernels
