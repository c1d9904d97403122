#pragma once

// The functions of time behind a ModeAccumulator's sums, and lines in terms of them.
//
// A line's sums are the real inner products of the samples with T_p(u) e and with i T_p(u) e, for
// e = exp(2 pi i theta n) at the rough frequency; for a real field, with the real parts of these.
// The fit takes for a line its series in those functions, cut off where they end. It is therefore
// an exact projection, and no frequency can gain by the error of the series.

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "koopspec/execution.hpp"
#include "projection/mode_plan.hpp"
#include "projection/time_sums.hpp"

namespace koopspec::detail {

/// The snapshots that a fit is made to.
struct ModeRecord {
  const ModePlan& plan;
  /// The steps that the snapshots cover, and those that u does.
  std::uint64_t count;
  double span;
  /// The snapshots that are not gaps, and the sum of their weights.
  std::uint64_t snapshots;
  double weight;
  /// The weighted sums of T_k(u) exp(2 pi i nu n) over them, at each of gram_frequencies().
  std::vector<DegreeSums> sums;

  /// How far a frequency may lie from the rough one, in cycles per step.
  double reach() const { return refinement_reach / span; }
};

/// ModeRecord::sums for the whole steps in `present`, which rise. It polls for cancellation.
std::vector<DegreeSums> grid_sums(const ModePlan& plan, double span,
                                  const std::vector<StepRange>& present,
                                  const Execution& execution);

/// The real and then the imaginary part of the mean of each function, over the steps present.
std::vector<double> basis_means(const ModeRecord& record);

/// Writes the symmetric matrix of the inner products of the functions, each less its mean.
void basis_gram(const ModeRecord& record, double* gram);

/// The coefficients of a line at `theta` in the functions of `line`: a row for the real part of its
/// mode, and one for the imaginary part.
///
/// Derivatives are taken in bins of 1 / count, so each multiplies the line by i t, with
/// t = 2 pi n / count - pi. The origin of t only turns the mode; a central one avoids cancellation.
std::array<double, 2 * sums_per_line> line_in_basis(const ModeRecord& record, std::size_t line,
                                                    double theta, std::size_t derivative);

}  // namespace koopspec::detail
