#pragma once

#include <cstddef>

#include "fit/residual.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Takes the transform and the power of one channel without gaps from the residual of `before` to
/// that of `after`. It does nothing, and returns false, if a new transform would be quicker.
///
/// Under the taper a line's transform has a closed form, whose skirts fall as the cube of the
/// distance. They soon vanish under the noise, and sooner still for a line that has hardly moved.
///
/// What is left out changes the transform by at most 0.32% of the lowest noise for each line, and
/// less further from it. `error` adds that up over the calls, and is not let past 5%. So within
/// that bound a periodogram depends on those before it.
bool follow_lines(const Residual& residual, const Model& before, const Model& after,
                  Periodogram& periodogram, double& error);

}  // namespace koopspec::detail
