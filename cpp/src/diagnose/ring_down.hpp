#pragma once

#include <cstddef>
#include <vector>

#include "series/record.hpp"

namespace koopspec::detail {

/// Steps [first, end) of a record.
struct StepRange {
  std::size_t first, end;
};

/// The steps in which a record moves freely: after its strongest strike, and with `skips_drive`
/// after a steady drive, and before the next strike. They are all of its steps if it shows none of
/// these. `variances` is empty, or has that of each step's error over their median.
StepRange find_ring_down(const Record& record, bool skips_drive,
                         const std::vector<double>& variances = {});

}  // namespace koopspec::detail
