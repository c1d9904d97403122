#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// A ridge of the spectrogram under a Hann window.
struct Ridge {
  std::size_t window = 0;
  /// The frequency of each frame. Frame j is centred on the step (j + 1) window / 2.
  std::vector<double> theta;

  /// Interpolates, and beyond the frames extrapolates.
  double at(double step) const;
};

/// Follows the ridge through `theta` both ways from where it is highest. Of the windows from
/// `least_window` up it takes the one whose ridge holds most, less what it gains from noise.
/// `series` has zeros in its gaps.
Ridge find_ridge(const std::vector<Complex>& series, double theta, std::size_t least_window,
                 const Execution& execution);

}  // namespace koopspec::detail
