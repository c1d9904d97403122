#pragma once

#include <vector>

namespace koopspec::detail {

/// Whether an instability grows towards the end of a real series, in which NaN is a gap.
///
/// Both tests compare logarithms, so they see growth by many decades from however low a level.
/// One asks whether the mean square change from step to step, or the variance, rises steadily. The
/// other asks whether some frequency stands far above its own past, and so sees growth beneath a
/// tone, a decay or red noise. A stationary series passes for growing in a few records of a
/// hundred. Nothing is seen below a white noise of the variance `negligible`. With `is_strict`,
/// it takes evidence that a stationary series gives in about one record of a thousand.
bool is_growing(const std::vector<double>& series, double negligible = 0, bool is_strict = false);

}  // namespace koopspec::detail
