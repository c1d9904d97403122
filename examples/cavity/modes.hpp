#pragma once

#include <string>
#include <vector>

#include "flow.hpp"
#include "settings.hpp"

namespace cavity {

/// Runs `flow` on for settings.snapshots samples, and writes its Koopman modes at the `rough`
/// frequencies, in cycles per time unit, to NAME.vtk. It resumes from NAME.modes.restart if that
/// was saved under the same `origin`, which names the run and the instant that `flow` is from.
void find_modes(Flow flow, const std::vector<double>& rough, const std::string& origin,
                const Settings& settings);

}  // namespace cavity
