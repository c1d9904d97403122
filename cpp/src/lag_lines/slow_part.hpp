#pragma once

#include <vector>

#include "koopspec/atoms.hpp"
#include "model/findings.hpp"

namespace koopspec::detail {

/// Reports what changes too slowly for the lags of an accumulator: a line with too few cycles in
/// them, or else a trend or drift. `found` comes from centred estimates, and has some mass.
void note_slow_part(std::vector<Finding>& findings, const AtomicDecomposition& found,
                    bool is_complex);

}  // namespace koopspec::detail
