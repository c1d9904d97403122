#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "fit/design.hpp"
#include "noise/whitener_fit.hpp"
#include "series/sampling.hpp"

namespace koopspec::detail {

/// Samples at any times, with any weights, fitted by direct sums. It holds a copy of the samples.
///
/// A fit is generalised least squares: in the notation of LineGroup, w F is W^T W for the channel's
/// Whitener. Every response is reported as `total_weight`, so under gains that give the whitened
/// residual the variance 1, the level is 1 at every frequency, and a line's explained power is its
/// gain in log-likelihood.
class DirectDesign final : public Design {
 public:
  /// `when` has an entry for each of the record's `count` steps, and at least two different times.
  /// Unless `is_coloured`, the noise stays white, and channels without gaps share one Jacobian.
  /// `with_decay` needs times that start at 0.
  DirectDesign(const Record& samples, const Execution& threads, std::size_t trend_degree,
               Sampling when, bool is_coloured = false, bool with_decay = false);

  Correlations correlate(const Model& model, const NoiseModel& noise) const override;
  std::vector<LineGroup> group(const Model& model) const override;
  void linearise(const std::vector<LineGroup*>& groups, const NoiseModel& noise) const override;
  /// Fits the gains and, if the noise is coloured, the parameters of its present terms.
  NoiseModel refit_noise(const Model& model, const NoiseModel& noise) const override;

  double leakage(double theta) const override;
  double taper_leakage(double theta) const override;
  double mean_weight(double from, double to, int power, double restored) const override;

  /// refit_noise, with each channel's Whitener from choose(residual, present noise).
  using NoiseChoice = std::function<Whitener(const NoiseSeries&, const ContinuousNoise&)>;
  NoiseModel chosen_noise(const Model& model, const NoiseModel& noise,
                          const NoiseChoice& choose) const;
  /// Of the residual, with the gains that suit it best.
  double likelihood(const Model& model, const NoiseModel& noise) const;

  /// The record less the model, as (channels, parts, count). The gaps hold finite values.
  std::vector<double> residual(const Model& model) const;
  /// One channel of that.
  NoiseSeries series(const std::vector<double>& rows, std::size_t channel) const;
  /// The residual less the offsets of the groups.
  std::vector<double> levelled_residual(const Model& model, const NoiseModel& noise) const;
  /// The inverse variance of each sample's white noise, and 0 in the gaps.
  std::vector<double> white_weights(const NoiseModel& noise, std::size_t channel) const;
  /// Writes the real and the imaginary part of a line of amplitude 1, as two rows.
  void wave(double theta, double* rows) const;
  void wave(const Line& line, double* rows) const;
  const Whitener& whitener(const NoiseModel& noise, std::size_t channel) const;
  const std::vector<std::size_t>& gaps(std::size_t channel) const { return gaps_[channel]; }
  /// Half of the real numbers in the record: the gain from taking a share s of them is about s
  /// times this.
  double half_values() const {
    return double(record.count * record.parts() * record.channels()) / 2;
  }

  /// Whether the times are 0, 1, 2, ...
  bool is_even() const { return is_even_; }

  const Sampling sampling;

 private:
  /// Multiplies the two rows of a wave by t, in record lengths.
  void slope(double decay, const double* rows, double* sloped) const;
  SmallMatrix jacobian(const LineGroup& group, const Whitener& filter) const;

  bool is_coloured_;
  bool is_even_ = true;
  /// (channels, parts, count), with zeros in the gaps.
  std::vector<double> samples_;
  std::vector<std::vector<std::size_t>> gaps_;
  /// The times in record lengths, and (degree, count) the trend's polynomials of twice those.
  std::vector<double> ramp_;
  std::vector<double> polynomials_;
  /// For each Jacobian: its first channel, and the weights alone.
  std::vector<std::size_t> first_channel_;
  std::vector<Whitener> white_;
};

}  // namespace koopspec::detail
