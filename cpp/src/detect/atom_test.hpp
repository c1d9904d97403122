#pragma once

#include <vector>

#include "detect/thresholds.hpp"
#include "fit/line_fit.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// The verdict on one line of a fit.
struct Judgement {
  /// The mean and the held lines are never rejected; their p-values are for the caller. That of a
  /// held line is for its own frequency alone.
  bool is_atom = true;
  /// Whether the verdict would stand after a refit without the rejected lines.
  bool is_final = true;
  /// Whether it was rejected as part of something far above the background.
  bool is_prominent = false;
  /// The chance that the continuum gives so high a line at any frequency.
  double p_value = 1;
  /// The level of the noise at the line, along its mode and summed over the channels.
  double level = 0;
  double summed_level = 0;
  /// The independent values behind `level`.
  double values = 0;
};

/// The chance that noise rises `height` times above its level somewhere in `bins` bins, where that
/// level is the mean of `values` independent values.
double search_p_value(double height, double values, double bins);

/// Judges every line of a fit, given the periodogram of its residual. docs/verdict.md derives the
/// tests.
///
/// Lines are rejected weakest first. A rejected line goes back into the residual, where it counts
/// against its neighbours, so a peak that was fitted with many lines collapses from its skirts in.
std::vector<Judgement> judge_lines(const LineFit& fit, const std::vector<LinePrecision>& precision,
                                   const Periodogram& periodogram, const Thresholds& thresholds);

}  // namespace koopspec::detail
