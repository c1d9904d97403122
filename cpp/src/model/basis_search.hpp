#pragma once

#include <vector>

#include "model/line_matcher.hpp"

namespace koopspec::detail {

/// Finds the fewest basic frequencies that explain these lines, which come in any order from a
/// record of `length` samples. A line at 0 takes no part. docs/motion.md gives the method.
FrequencyLattice find_lattice(const std::vector<MeasuredLine>& lines, double length,
                              bool is_complex);

}  // namespace koopspec::detail
