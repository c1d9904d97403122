#pragma once

// A square wave or a clean torus has as many lines as the record can hold. Found one by one, each
// would need a free frequency and often a test by likelihood. Here the clearest give the lattice,
// and the lattice gives the rest.

#include <optional>
#include <vector>

#include "detect/candidates.hpp"
#include "detect/crowded_lines.hpp"

namespace koopspec::detail {

/// So many of the highest maxima are enough to start from.
constexpr std::size_t lattice_seeds = 192;
/// Whether there are that many, and they may be the start of a lattice.
bool are_seeds_of_lattice(const std::vector<Candidate>& candidates, const Thresholds& thresholds);

/// If the clearest lines of an unfinished search lie on a lattice and hold nearly all of the
/// variance: those, and what the Judge accepts of the lines that they predict. All are tied.
std::optional<LatticeFit> grow_lattice(const Fit& fit, Judge& judge);

/// Drops the candidates that the lines left out of a grown lattice can account for.
void drop_unfitted_lines(std::vector<Candidate>& candidates, const Fit& fit,
                         const FrequencyLattice& lattice);

}  // namespace koopspec::detail
