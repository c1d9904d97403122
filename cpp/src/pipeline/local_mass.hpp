#pragma once

#include "fit/fit.hpp"
#include "fit/residual.hpp"
#include "result/verdict.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Keeps the mass of strong, narrow peaks where it is.
///
/// A density of order N spreads such a peak over 1 / N and leaks it far beyond. So the continuum is
/// then taken from the residual's Blackman-Harris periodogram, and peaks that were only leakage are
/// dropped. What that window hides goes back to the peaks, so that the total is kept.
/// Where the record is too large for that, or has many gaps, the verdict gets a note instead.
/// `periodogram` is that of the residual, in any unit.
void confine_peaks(Verdict& verdict, const Residual& residual, const Fit& fit,
                   const Periodogram& periodogram);

}  // namespace koopspec::detail
