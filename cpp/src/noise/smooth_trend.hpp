#pragma once

// A smooth curve in white noise, as a state-space model: the curve, its slope and its curvature
// each take a random walk. The three variances and that of the noise are fitted by maximum
// likelihood, and the curve by the smoother of Rauch, Tung and Striebel.

#include <vector>

namespace koopspec::detail {

/// At each of the observations. The slope is per step.
struct SmoothTrend {
  std::vector<double> value, value_std, slope, slope_std;
};

/// `values` are evenly spaced, and change by about 1 or less in their slope from step to step. The
/// variance of each is in inverse proportion to its weight; a weight of 0 is a gap. An angle may
/// have gained whole turns in a gap.
SmoothTrend smooth_trend(const std::vector<double>& values, std::vector<double> weights,
                         bool is_angle);

}  // namespace koopspec::detail
