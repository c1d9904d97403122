#pragma once

#include <optional>
#include <vector>

#include "detect/judge.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// A fit, and the integers of its lines, the mean first.
struct LatticeFit {
  Fit fit;
  FrequencyLattice lattice;
};

/// Tries a regular orbit near a resonance, if a finished search left much beside one strong line.
///
/// Such an orbit has lines at m f + j s, whose spacing s may be too fine for free lines. If those
/// tied lines explain nearly all of the record, it returns those that the Judge accepts, in place
/// of the fit's. `prominent` is the search's. docs/motion.md gives the conditions.
std::optional<LatticeFit> resolve_crowd(const Fit& fit, const std::vector<double>& prominent,
                                        Judge& judge);

}  // namespace koopspec::detail
