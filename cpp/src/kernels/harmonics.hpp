#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Samples in one block. Inside a block every line is a stored wave times one complex number.
constexpr std::size_t harmonic_block = 256;

/// The most lines in one call. Their waves stay in the first-level cache as the samples stream by.
constexpr std::size_t harmonic_batch = 12;

/// Lines over a row of whole blocks, whose sample n has the time t = n - (harmonic_block - 1) / 2.
struct HarmonicLines {
  /// A cosine of t is even and a sine odd, which halves the work. So this holds, line after line,
  /// cos and then sin of 2 pi theta t for the positive times of the first block only.
  const double* waves;
  /// exp(2 pi i theta harmonic_block), as std::complex.
  const double* turns;
  std::size_t count;
};

struct HarmonicKernels {
  /// to[n] = from[n] - sum_k Re(amplitudes[k] exp(2 pi i theta_k t)), with the amplitudes stored as
  /// std::complex. The two rows may be the same.
  void (*subtract)(const double* from, std::size_t blocks, HarmonicLines lines,
                   const double* amplitudes, double* to);
  /// For each line, two complex sums: of x[n] exp(-2 pi i theta t), and of t times the same terms.
  void (*correlate)(const double* x, std::size_t blocks, HarmonicLines lines, double* sums);
};

KOOPSPEC_DECLARE_KERNELS(HarmonicKernels, harmonics)

}  // namespace koopspec::kernels
