#pragma once

// The use of the basic frequencies in the fit. docs/motion.md gives the method.

#include <optional>
#include <vector>

#include "detect/crowded_lines.hpp"
#include "detect/line_search.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

struct TiedResult {
  Fit fit;
  /// Of the fit's lines, the mean first; or nothing if there are too few atoms for a relation.
  std::optional<FrequencyLattice> lattice;
  /// The standard error of each line's frequency. A tied line has it from the basis.
  std::vector<double> theta_errors;
};

/// Ties the atoms of a finished search to their basic frequencies, and proposes the combinations
/// that the basis predicts. `state` is a grown lattice, or what resolve_crowd() made of the search.
TiedResult tie_lines(const SearchResult& search, Judge& judge, std::optional<LatticeFit> state);

}  // namespace koopspec::detail
