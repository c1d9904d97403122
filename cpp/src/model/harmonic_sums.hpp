#pragma once

#include <cstddef>
#include <vector>

#include "kernels/harmonics.hpp"
#include "koopspec/sample_view.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// Sums of sinusoids, and sums against them, over rows of real samples.
///
/// Sample n of a row has the time t = start + n. A row is worked on in whole blocks, so its storage
/// must reach to padded(count). Phases advance by recurrence, which is good for rows of up to about
/// a million samples.
class Waves {
 public:
  Waves() = default;
  explicit Waves(const std::vector<double>& theta);

  static constexpr std::size_t padded(std::size_t count) {
    return (count + kernels::harmonic_block - 1) / kernels::harmonic_block *
           kernels::harmonic_block;
  }

  /// The phase of each line for a row with this start, as the next two functions take it.
  void phases(double start, std::vector<Complex>& out) const;

  /// to[n] = from[n] - sum_k Re(factor amplitudes[k] exp(2 pi i theta_k t)), in the padding too.
  /// There must be a line.
  void subtract(const double* from, std::size_t count, const Complex* phases,
                const Complex* amplitudes, Complex factor, double* to) const;

  /// sums[2 k + p] += factor sum_n row[n] (t / length)^p exp(-2 pi i theta_k t), for p = 0 and 1.
  /// The padding must hold zeros.
  void correlate(const double* row, std::size_t count, const Complex* phases, double start,
                 double length, Complex factor, Complex* sums) const;

 private:
  kernels::HarmonicLines batch(std::size_t first) const;

  std::vector<double> theta_;
  /// Each line over one block, as the kernels take it, and its turn from one block to the next.
  Buffer<double> table_;
  std::vector<Complex> turn_;
};

}  // namespace koopspec::detail
