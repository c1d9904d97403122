#pragma once

#include <cstddef>
#include <vector>

#include "fit/residual.hpp"

namespace koopspec::detail {

/// With gaps a group costs a sum over them for each pair of lines, so those that leak less than
/// this into each other are not joined.
constexpr double least_leakage_with_gaps = 1e-3;

/// What the gaps of a record, and its taper, do to the periodogram. A bin is 1 / count.
class GapPattern {
 public:
  explicit GapPattern(const Residual& residual);

  // These five are described in Design.
  double leakage(double theta) const;
  double mean_weight(double from, double to, int power, double restored) const;
  double noise_bandwidth;
  double span;
  double aliasing = 0;

  /// The most gaps that a piece has.
  std::size_t most_missing = 0;
  /// The distance from which the gaps leak less than least_leakage_with_gaps, or 1/2.
  double reach = 0;

 private:
  /// The summed periodograms of masks of one length.
  class MaskPeriodogram {
   public:
    void add(const double* mask, std::size_t length);
    bool is_empty() const { return points_ == 0 || !(power_[0] > 0); }

    /// The largest value within half a bin of a frequency. All are relative to the value at 0.
    double envelope(double theta) const;
    double far_maximum() const;
    /// The frequency from which the envelope is under `least`.
    double reach(double least) const;
    /// The band in bins over which values of a periodogram are correlated.
    double noise_bins() const;

   private:
    std::size_t points_ = 0;
    double points_per_bin_ = 0;
    Buffer<double> power_;
  };

  const Taper& taper_;
  std::size_t count_;
  /// The share of samples present in each of some equal stretches; empty without gaps.
  std::vector<double> present_;
  /// From the start of the record, and for a longer record also from its stretches.
  MaskPeriodogram fine_;
  MaskPeriodogram coarse_;
};

}  // namespace koopspec::detail
