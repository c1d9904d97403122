#pragma once

#include <vector>

#include "detect/thresholds.hpp"
#include "fit/fit.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Whether a line was found by the search, and is not yet accepted.
inline bool awaits_as_free(const Line& line) {
  return !line.evidence.is_accepted && line.origin == Origin::search;
}

/// The verdict on one line of a fit.
struct Judgement {
  /// Only lines of the search are rejected here. The p-values of the others are for the Judge.
  bool is_atom = true;
  /// Whether the verdict would stand after a refit without the rejected lines.
  bool is_final = true;
  /// Whether it was rejected as part of something far above the background.
  bool is_prominent = false;
  Evidence evidence;
};

/// Tests the lines of a fit that are not yet accepted, given the periodogram of its residual.
/// docs/verdict.md derives the tests. Accepted lines that are held get a new level, and keep their
/// p-value.
///
/// Lines are rejected weakest first. A rejected line goes back into the residual, where it counts
/// against its neighbours, so a peak that was fitted with many lines collapses from its skirts in.
/// Unless `may_fit`, a line that needs the test by likelihood is no atom.
std::vector<Judgement> test_lines(const Fit& fit, const Periodogram& periodogram,
                                  const Thresholds& thresholds, bool may_fit = true);

}  // namespace koopspec::detail
