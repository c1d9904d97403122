#pragma once

#include <vector>

#include "fit/design.hpp"

namespace koopspec::detail {

/// The variances of a damped line's figures, where the whitened noise has the level 1.
struct DampedPrecision {
  double theta = 0;
  double decay = 0;
  /// Of the logarithm of the norm of the amplitudes: at time 0, and at the line's epoch.
  double log_amplitude = 0;
  double log_top = 0;
  /// Of the phase at time 0, in the channel of the largest amplitude.
  double phase = 0;
};

/// For each line of a model under a design that fits decay.
std::vector<DampedPrecision> damped_precision(const Design& design, const NoiseModel& noise,
                                              const Model& model);

}  // namespace koopspec::detail
