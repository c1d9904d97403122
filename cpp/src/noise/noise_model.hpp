#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "noise/autoregression.hpp"
#include "series/record.hpp"

namespace koopspec::detail {

class Whitener;

/// What a fit assumes of the noise: a gain for each channel, which evens out their noise whatever
/// their units; with gaps, an autoregression for each, or at true times a Whitener; and the
/// rounding of the samples.
///
/// Levels are in the units of the periodogram, which is summed over the channels times their
/// squared gains, and in which white noise has its variance for a level.
class NoiseModel {
 public:
  using Processes = std::shared_ptr<const std::vector<Autoregression>>;
  using Whiteners = std::vector<std::shared_ptr<const Whitener>>;

  /// Gains of 1, and zeros in the gaps. `total_weight` is the sum of the taper.
  NoiseModel(const Record& record, double total_weight);

  NoiseModel with_gains(std::vector<double> gains) const;
  NoiseModel with_processes(std::vector<Autoregression> processes) const;
  NoiseModel with_whiteners(Whiteners whiteners) const;

  double gain(std::size_t channel) const { return gains_[channel]; }
  const std::vector<double>& gains() const { return gains_; }
  /// The squared norm of one value for each channel, times the gains.
  double squared_norm(const Complex* values) const;

  /// One for each channel, or none if the record has no gaps.
  const Processes& processes() const { return processes_; }
  /// One for each channel; or none, if the noise is white with the given errors.
  const Whiteners& whiteners() const { return whiteners_; }
  /// Until the first autoregressions are given, gaps hold zeros.
  bool has_unfilled_gaps() const { return has_unfilled_gaps_; }
  /// Whether both put the same values into the gaps, and whiten alike.
  bool fills_like(const NoiseModel& other) const;

  /// The spectral density of the autoregressions. The record must have gaps.
  double level(double theta) const;
  /// A level that hides any line small enough to be rounding error in double precision.
  double rounding_level() const { return rounding_level_; }
  /// The most power that the rounding of the samples can have, in one line or in all.
  double largest_rounding() const { return largest_rounding_; }

 private:
  void set_gains(std::vector<double> gains);

  const Record* record_;
  double total_weight_;
  std::vector<double> gains_;
  Processes processes_;
  Whiteners whiteners_;
  bool has_unfilled_gaps_;
  double rounding_level_ = 0;
  double largest_rounding_ = 0;
};

}  // namespace koopspec::detail
