#pragma once

#include <optional>
#include <vector>

#include "model/findings.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// A note if the two basic frequencies of these lines are, within their errors, in a ratio of
/// integers that chance would seldom give, though not so seldom that find_lattice believes it.
std::optional<Finding> find_locking(const FrequencyLattice& lattice,
                                    const std::vector<MeasuredLine>& lines, double length);

}  // namespace koopspec::detail
