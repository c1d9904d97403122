#pragma once

#include <optional>

#include "model/findings.hpp"
#include "series/record.hpp"

namespace koopspec::detail {

/// A note if a single real series is an angle that wraps: it spans a turn, in degrees or radians,
/// and jumps from one end of that to the other, while all its other steps are small.
std::optional<Finding> find_wrapping(const Record& record);

}  // namespace koopspec::detail
