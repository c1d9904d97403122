#pragma once

#include "fit/fit.hpp"
#include "spectrum/peaks.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Fits a pole to each of `seeds` by Whittle's likelihood, together with its neighbours, and adds
/// any further pole near it that the data demand. `periodogram` is that of the fit's residual, in
/// data units. The weights of the seeds and of the result are in the caller's units. A seed that
/// no pole describes stays as it is.
PeakTable fit_resonances(const Fit& fit, const Periodogram& periodogram, const PeakTable& seeds);

}  // namespace koopspec::detail
