#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// Samples in one block. Inside a block every line is a stored wave times one complex number.
constexpr std::size_t harmonic_block = 256;

/// Sample j of a block has the time t = j - (harmonic_block - 1) / 2. A cosine of t is even and a
/// sine odd, which halves the work: `waves` holds, line after line, cos and then sin of
/// 2 pi theta t for t > 0 only.
struct HarmonicKernels {
  /// x[j] -= sum_k Re(amplitudes[k] exp(2 pi i theta_k t)) over one block, with the amplitudes
  /// stored as std::complex.
  void (*subtract)(double* x, const double* waves, const double* amplitudes, std::size_t lines);
  /// For each line, two complex sums over one block: of x[j] exp(-2 pi i theta t), and of t times
  /// the same terms.
  void (*correlate)(const double* x, const double* waves, std::size_t lines, double* sums);
};

KOOPSPEC_DECLARE_KERNELS(HarmonicKernels, harmonics)

}  // namespace koopspec::kernels
