#pragma once

// The verdict from moments alone: bare ones, or those of an accumulator.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "koopspec/analyze.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// What an analysis reads from an accumulator. Dask puts one together from blocks of channels.
struct AccumulatorSnapshot {
  static AccumulatorSnapshot of(const MomentAccumulator& accumulator);

  std::size_t channels() const { return mean.size(); }
  std::size_t lags() const { return pairs.size() / channels(); }

  /// Makes the first `used_lags` moments of each channel unbiased, and zeroes those of a constant.
  /// Unlike the unbiased estimator, it allows a lag without products. Returns their `pairs`,
  /// packed.
  std::vector<double> remove_bias(std::size_t used_lags);
  /// The first `used_lags` moments, as (used_lags, channels) values of the accumulator's field.
  SampleView view(std::size_t used_lags) const;

  std::uint64_t count = 0;
  std::uint64_t trajectories = 0;
  bool is_complex = false;
  std::vector<Complex> mean;
  /// These two hold one channel after another. The moments are centred and biased.
  std::vector<double> pairs;
  std::vector<Complex> moments;
};

/// Judges a snapshot. Any trend must have been removed before it was taken, so `options.detrend`
/// only says whether the mean is an atom. The options are not checked here.
Verdict snapshot_verdict(AccumulatorSnapshot snapshot, const AnalysisOptions& options,
                         const Execution& execution);

}  // namespace koopspec::detail
