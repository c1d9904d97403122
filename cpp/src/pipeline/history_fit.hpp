#pragma once

#include <vector>

#include "detect/tied_lines.hpp"

namespace koopspec::detail {

/// The rows that a grid was interpolated from.
struct History {
  SampleView rows;
  /// They rise, in steps of the grid from its first sample.
  std::vector<double> times;
  /// Any longer step is a hole.
  double longest = infinity;
};

/// Fits the amplitudes of lines that were found on the grid to the rows themselves, each weighted
/// by its step, and drops the lines that the rows do not hold.
TiedResult refit_to_history(TiedResult found, const History& history);

}  // namespace koopspec::detail
