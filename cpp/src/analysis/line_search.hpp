#pragma once

#include <functional>
#include <vector>

#include "analysis/atom_test.hpp"
#include "analysis/line_fit.hpp"
#include "analysis/periodogram.hpp"

namespace koopspec::detail {

/// What the search found out. The first two have an entry for each line that it leaves in the fit.
struct SearchResult {
  std::vector<LinePrecision> precision;
  std::vector<Judgement> judgements;
  /// Where rejected lines stood far above the background, highest first.
  std::vector<double> prominent;
  /// The search stopped at `most_lines`, and most of them were atoms.
  bool is_truncated = false;
  /// Lines were passed over because rounding of the samples can account for them.
  bool met_quantization = false;
};

/// Proposes and fits lines until nothing stands out of the residual, and then judges them. Leaves
/// in `fit` the mean, the trend and the atoms. Calls `next_round` at the start of each round.
SearchResult search_lines(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
                          const std::function<void()>& next_round);

}  // namespace koopspec::detail
