#pragma once

#include <cstddef>
#include <vector>

#include "fit/residual.hpp"

namespace koopspec::detail {

/// What the gaps of a record, and its taper, do to the periodogram. A bin is 1 / count.
class GapPattern {
 public:
  explicit GapPattern(Residual& residual);

  /// A bound on the periodogram of a line at the distance `theta`, relative to its top.
  double leakage(double theta) const;

  /// The mean over the steps from `from` to `to`, which are fractions of the record, of the taper
  /// to this power times the share of the channels that have a sample. A gap counts as `restored`
  /// of a sample.
  double mean_weight(double from, double to, int power, double restored) const;

  /// The band that holds one independent value of the periodogram: a bin, or more with long gaps.
  double noise_bandwidth;
  /// The length of an unbroken record that would pin a frequency down as well.
  double span;
  /// How closely the gaps let a line mimic one that is far away, from 0 to 1.
  double aliasing = 0;
  /// The most gaps that a piece has.
  std::size_t most_missing = 0;

 private:
  /// The periodogram of a mask, summed over channels, as its largest value within half a bin.
  struct Envelope {
    std::vector<float> values;
    double operator()(double theta) const;
  };

  const Taper& taper_;
  std::size_t count_;
  /// The share of samples present in each of some equal stretches; empty without gaps.
  std::vector<double> present_;
  /// From the start of the record, and for a longer record also from its stretches.
  Envelope fine_;
  Envelope coarse_;
};

}  // namespace koopspec::detail
