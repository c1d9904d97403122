#pragma once

#include <vector>

#include "fit/fit.hpp"
#include "spectrum/peaks.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

struct NarrowFeatures {
  PeakTable peaks;
  /// Features that noise on the slopes around them could explain. These may overlap.
  PeakTable humps;
};

/// Measures on a periodogram in data units the peaks near `seeds` that a density of this resolution
/// is too coarse to show. Weights are in the square of Record::unit.
///
/// The width is the distance between the quartiles of the mass above the background, which for a
/// Lorentzian is the full width at half height. Earlier seeds take their mass first, and no point
/// of the periodogram counts for two peaks.
NarrowFeatures measure_narrow_peaks(const Fit& fit, const Periodogram& periodogram,
                                    const std::vector<double>& seeds, double resolution);

/// The mass of the periodogram at fewer than `cycles` cycles in the record, or 0 if that does not
/// stand out from the rest.
double slow_mass(const Fit& fit, const Periodogram& periodogram, double cycles);

}  // namespace koopspec::detail
