#pragma once

// The test of lines at true times. docs/true-times.md gives the method.

#include <cstddef>
#include <vector>

#include "detect/atom_test.hpp"
#include "spectrum/direct_periodograms.hpp"

namespace koopspec::detail {

/// The chance that noise gives a line that gains this much log-likelihood: at one frequency, or by
/// Rice's formula anywhere in the band.
double gain_p_value(const DirectDesign& design, double gain, bool is_searched);

/// The gain at which a line of the search has this p-value.
double significant_gain(const DirectDesign& design, double p_value);

/// The fit under the noise that select_noise finds in its residual, and refined under that.
Fit under_selected_noise(const DirectDesign& design, const Fit& fit);

/// A Judge::Test: the ratio of the likelihoods with and without a line, each under its own noise.
std::vector<Judgement> test_by_likelihood(Fit& fit, DirectPeriodograms& periodograms,
                                          const Thresholds& thresholds);

}  // namespace koopspec::detail
