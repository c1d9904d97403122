#pragma once

#include <optional>
#include <vector>

#include "model/findings.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// A line matches a combination within this many standard errors. One true match in 150,000 fails.
constexpr double matching_errors = 4.5;

/// The line at `theta` as the search takes it, from a record of `length` samples. A standard error
/// of 0 or NaN is replaced by a small one.
MeasuredLine measured_line(double theta, double error, double weight, double length);

/// Finds the fewest basic frequencies that explain these lines, which come in any order from a
/// record of `length` samples. A line at 0 takes no part. docs/motion.md gives the method.
FrequencyLattice find_lattice(const std::vector<MeasuredLine>& lines, double length,
                              bool is_complex);

/// A note if the two basic frequencies of these lines are, within their errors, in a ratio of
/// integers that chance would seldom give, though not so seldom that find_lattice believes it.
std::optional<Finding> find_locking(const FrequencyLattice& lattice,
                                    const std::vector<MeasuredLine>& lines, double length);

}  // namespace koopspec::detail
