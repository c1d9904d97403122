#pragma once

#include <cstddef>
#include <vector>

#include "fit/residual.hpp"

namespace koopspec::detail {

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
