#pragma once

#include <cstddef>
#include <vector>

#include "fit/fit.hpp"
#include "spectrum/grid_periodograms.hpp"

namespace koopspec::detail {

/// Sums over the samples present in one stretch of the record, and over the channels times their
/// squared gains. r is the residual, and y the record less its trend.
struct StretchSums {
  /// The mean number of samples in a channel, and of pairs of neighbours.
  double samples = 0;
  double pairs = 0;
  /// Of |r|^2, of Re(y conj(r)), and of r[n + 1] conj(r[n]).
  double squares = 0;
  double with_record = 0;
  Complex lagged;
};

/// The samples of one channel that lie far from all the rest.
struct Outliers {
  std::size_t count = 0;
  /// Their share of the channel's variance.
  double share = 0;
  /// Of the furthest, as the caller counts.
  std::size_t step = 0;
  std::size_t channel = 0;
};

/// All that is needed from the residual once the atoms are known. Unless stated otherwise, figures
/// are summed over the channels under their weights, in the square of Record::unit.
struct ResidualSummary {
  /// Of the tapered residual. Where there are gaps, they are expected values given the samples.
  std::vector<Complex> moments;
  /// The mean square of the residual, and the variance of the record about its trend.
  double mean_square = 0;
  double variance = 0;
  std::vector<StretchSums> stretches;
  /// (channels, stretches): the sum of r times the gain.
  std::vector<Complex> stretch_totals;
  Outliers outliers;
};

/// Takes the moments up to the lag `lags`, in one sweep.
ResidualSummary summarise_residual(const Residual& residual, const Fit& fit,
                                   GridPeriodograms& periodograms, std::size_t lags);

}  // namespace koopspec::detail
