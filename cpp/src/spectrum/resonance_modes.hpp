#pragma once

#include "fit/fit.hpp"
#include "fit/residual.hpp"
#include "spectrum/peaks.hpp"

namespace koopspec::detail {

/// Sets the mode of each peak over all of the caller's channels, by frequency domain decomposition:
/// the leading singular vector of the residual's transform within the half-power band.
///
/// It has the norm of an atom of the same weight, and its largest entry is real and positive.
void add_resonance_modes(PeakTable& peaks, const Residual& residual, const Fit& fit);

}  // namespace koopspec::detail
