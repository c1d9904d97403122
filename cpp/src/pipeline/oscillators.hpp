#pragma once

#include <vector>

#include "fit/residual.hpp"
#include "result/verdict.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Fills Verdict::oscillators from the verdict's atoms and peaks: it finds which atoms are
/// modulated, gathers the other peaks into oscillators, and tells their kinds from their envelopes.
///
/// `periodogram` is that of the fit's residual, in the data's units unless `maxima` is empty.
/// Those are SearchResult::prominent. One of
/// them that holds much of the variance becomes a peak if it is in no table.
void name_oscillators(Verdict& verdict, const Residual& residual, const Fit& fit,
                      const Periodogram& periodogram, const std::vector<double>& maxima);

}  // namespace koopspec::detail
