#pragma once

#include <cstddef>
#include <vector>

#include "kernels/elementary.hpp"

namespace koopspec::detail {

/// The kernel of the non-uniform transforms: sinh(beta s) / s, with s = sqrt(1 - z^2). It spreads a
/// value over a few points of a grid, whose FFT is then divided by its own transform, a Bessel
/// function. The error is about exp(-beta), or more the less the grid is oversampled.
class Spreading {
 public:
  /// Over 8 or 16 points, for a transform that is wanted up to `highest` cycles a point.
  Spreading(std::size_t reach, double highest);

  /// For a place that is `fraction` past a point: the kernel from reach / 2 - 1 points before that
  /// one, and its derivative by the place.
  void weights(double fraction, double* values, double* slopes) const {
    kernels::elementary().spreading(fraction, reach_, beta_, values, slopes);
  }
  /// The inverse of its transform, at `count` frequencies `step` apart from 0.
  std::vector<double> corrections(std::size_t count, double step) const;

 private:
  std::size_t reach_;
  double beta_;
};

}  // namespace koopspec::detail
