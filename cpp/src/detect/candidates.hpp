#pragma once

#include <vector>

#include "detect/judge.hpp"
#include "model/frequency_set.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// A maximum of the periodogram that stands out from its surroundings.
struct Candidate {
  double theta;
  /// Less the part of the background that does not scatter, which is most of it for many channels.
  double height;
  double background;
  /// The height over the background or over the level of the nearest bins, whichever is higher.
  double contrast;
  /// The share of a line here that the filling of gaps leaves, where that matters.
  double response = 1;
  /// If not, it only stands in the way of what it may have leaked to.
  bool may_be_line = true;
};

struct Candidates {
  /// The places where a new line is worth fitting.
  std::vector<Candidate> sharp;
  /// Maxima that are part of something wider.
  std::vector<Candidate> broad;
  /// The tops of peaks that are wide enough to raise their own background.
  std::vector<Candidate> raised;
};

/// Far aliases, or near ones, which widen the band of one independent value.
bool has_strong_aliases(const Design& design, const Thresholds& thresholds);

/// Searches the periodogram of a fit's residual.
///
/// The test is loose, since every candidate is judged later. A maximum that a higher one could have
/// leaked to waits until that one has been subtracted. Only the `most` highest are sharp
/// candidates.
Candidates find_candidates(const Periodogram& periodogram, const Fit& fit,
                           const FrequencySet& tried, std::size_t most, const Judge& judge);

}  // namespace koopspec::detail
