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
#include <functional>
#include <vector>

#include "projection/mode_plan.hpp"

namespace koopspec::detail {

/// The snapshots that a fit is made to.
struct ModeRecord {
  const ModePlan& plan;
  std::uint64_t count;
  /// The steps that are not gaps, and their number.
  std::vector<StepRange> present;
  std::uint64_t snapshots;
  /// If set, called with 0 during long sums over many gaps, so that it can cancel them.
  std::function<void(double)> poll = nullptr;

  double span() const { return static_cast<double>(plan.span(count)); }
  /// How far a frequency may lie from the rough one, in cycles per step.
  double reach() const { return refinement_reach / span(); }
};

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
