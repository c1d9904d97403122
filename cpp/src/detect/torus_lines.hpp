#pragma once

#include "fit/windowed_fit.hpp"
#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// In bins. Lines closer than this beat less than once under the window, and can fit any envelope.
constexpr double shortest_beat = 1.15;

/// Refits an orbit without noise with lines that are tied to its basic frequencies: first those
/// that the lattice explains, and then, round by round, the combinations beside them.
///
/// It leaves the best of those rounds in `fit`, with the mean first and the others by weight, and
/// its frequencies in `lattice`. No line lighter than `rounding` is sought.
void fit_torus(WindowedFit& fit, FrequencyLattice& lattice, bool is_complex, double variance,
               double rounding);

/// The strongest line of the fit, with the comb of close sidebands that leaves least. Free lines
/// cannot find a spacing of under 2 bins. The fit's lines are replaced by the comb.
FrequencyLattice comb_about_strongest(WindowedFit& fit);

}  // namespace koopspec::detail
