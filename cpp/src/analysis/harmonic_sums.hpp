#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// `rows` packed real series of `count` samples, and the weight of each sample. A complex series
/// is two rows.
struct WeightedRows {
  const double* values;
  const double* weights;
  /// From the weights of one row to those of the next: `count`, or 0 if the rows share them.
  std::size_t weight_pitch;
  std::size_t rows;
  std::size_t count;
};

struct HarmonicSums {
  /// (2, lines, rows): entry (p, k, r) is sum_n residual(r, n) (t / count)^p exp(-2 pi i theta_k
  /// t).
  std::vector<Complex> sums;
  /// The sum of the squares of the whole residual.
  double squares = 0;
};

/// Subtracts lines from a record and correlates the rest with them, in one pass:
///
///     residual(r, n) = weight(r, n) (value(r, n) - sum_k Re(amplitude(k, r) exp(2 pi i theta_k
///     t)))
///
/// with t = n - count / 2, the quotient rounded down. `amplitudes` is (lines, rows), and `residual`
/// (rows, count).
HarmonicSums subtract_lines(const WeightedRows& record, const std::vector<double>& theta,
                            const Complex* amplitudes, double* residual,
                            const Execution& execution);

}  // namespace koopspec::detail
