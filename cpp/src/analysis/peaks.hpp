#pragma once

// Sharp peaks that are not atoms.

#include "result/verdict.hpp"

namespace koopspec::detail {

/// Finds the peaks of a continuum from continuum_from_moments() that sampling noise cannot explain.
/// Each owns a stretch of the band of its own, so no mass is counted twice.
PeakTable find_peaks(const Continuum& continuum, bool is_complex);

/// Makes `verdict.peaks`, from whatever source, agree with each other and with the continuum.
///
/// It drops a peak that is no more than a sidelobe of a heavier one, where `resolution` is the
/// finest detail in cycles per sample that their source can show. It keeps the 20 heaviest. Then it
/// scales each cluster down, if need be, to the continuous and unresolved mass under it.
void settle_peaks(Verdict& verdict, double resolution);

}  // namespace koopspec::detail
