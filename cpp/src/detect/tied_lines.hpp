#pragma once

// The use of the basic frequencies in the fit. docs/motion.md gives the method.

#include <optional>
#include <utility>
#include <vector>

#include "detect/line_search.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// Ties the atoms of a finished search to their basic frequencies, and adds the combinations that
/// are significant where the basis predicts them.
///
/// Returns the lattice of the fit's lines, the mean first. It returns nothing if there are too few
/// atoms for a relation.
std::optional<FrequencyLattice> tie_lines(LineFit& fit, Periodogram& periodogram,
                                          const Thresholds& thresholds, SearchResult& result);

}  // namespace koopspec::detail
