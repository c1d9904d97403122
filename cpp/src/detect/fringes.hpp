#pragma once

// Two distant campaigns split the maximum of a line into fringes of almost equal height, and
// Gauss-Newton stays on the one where it starts. These compare the fringes by likelihood.

#include <cstddef>
#include <optional>

#include "fit/fit.hpp"
#include "model/findings.hpp"

namespace koopspec::detail {

/// The fit with each of its heaviest lines from `first` on moved to its best fringe.
Fit on_best_fringes(Fit fit, std::size_t first);

/// A note if the next fringe of the heaviest line is not ruled out at the level `false_alarm`.
std::optional<Finding> find_rival_fringe(const Fit& fit, double false_alarm);

}  // namespace koopspec::detail
