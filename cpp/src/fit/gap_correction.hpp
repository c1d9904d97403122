#pragma once

#include <vector>

#include "fit/design.hpp"
#include "fit/residual.hpp"

namespace koopspec::detail {

/// Takes from the Jacobian of each group what the gaps of one piece cost: the sums of
/// w conj(b_j) (b_k - F b_k), in the notation of LineGroup.
void subtract_gap_costs(const Residual& residual, const Piece& piece,
                        const std::vector<LineGroup*>& groups, std::vector<SmallMatrix>& jacobians,
                        const Worker& worker);

}  // namespace koopspec::detail
