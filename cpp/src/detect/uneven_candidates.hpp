#pragma once

#include <vector>

#include "spectrum/direct_periodograms.hpp"

namespace koopspec::detail {

/// A maximum of the periodogram, with the gain in log-likelihood of a line there.
struct ScoredMaximum {
  double theta;
  double gain;
  /// The logarithm of its prior odds.
  double prior;

  double score() const { return gain + prior; }
};

/// The logarithm of the prior odds of a new line beside those of `fit`. They only rank rivals, and
/// take no part in any test. See Sampling::slow; a simple combination of the lines is favoured too.
double frequency_prior(const DirectDesign& design, const Fit& fit, double theta);

/// The highest maxima in the residual of a fit, best first. `significant` is the gain that a line
/// needs.
std::vector<ScoredMaximum> scored_maxima(const Fit& fit, DirectPeriodograms& periodograms,
                                         double significant);

}  // namespace koopspec::detail
