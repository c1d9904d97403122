#pragma once

#include <optional>

#include "detect/line_search.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// The share of the residual that lies within `bins` of `theta`.
double share_near(const LineFit& fit, const Periodogram& periodogram, double theta, double bins);

/// Tries a regular orbit near a resonance, if a finished search left much beside one strong line.
///
/// Such an orbit has lines at m f + j s, whose spacing s may be too fine for free lines. If those
/// tied lines explain nearly all of the record, they replace the fit and its result, and their
/// lattice is returned. Otherwise nothing changes. docs/motion.md gives the conditions.
std::optional<FrequencyLattice> resolve_crowd(LineFit& fit, Periodogram& periodogram,
                                              SearchResult& result);

}  // namespace koopspec::detail
