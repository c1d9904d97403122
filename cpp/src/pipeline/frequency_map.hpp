#pragma once

#include "detect/thresholds.hpp"
#include "koopspec/frequency_map.hpp"

namespace koopspec::detail {

/// frequency_map() under any table of thresholds.
FrequencyMap map_orbits(const SampleView& orbits, const FrequencyMapOptions& options,
                        const Thresholds& thresholds, const Execution& execution);

}  // namespace koopspec::detail
