#pragma once

// Whether a run has settled, and its averages since. No tolerance enters here.

#include <vector>

#include "koopspec/monitor.hpp"
#include "stream/pyramid.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

struct Assessment {
  explicit Assessment(std::size_t channels) : average(channels), deviation(channels) {}

  /// `growing`, `starting` or `settled`.
  Monitor::Stage stage = Monitor::Stage::starting;
  /// The stretch that was averaged.
  double start = not_a_number;
  double stop = not_a_number;
  /// The time until which a run that hardly varies must go on, in case an instability is still
  /// below its noise.
  double quiet_until = not_a_number;
  /// For each channel: its mean, and its standard deviation.
  std::vector<Spectrum::Average> average;
  std::vector<double> deviation;
};

Assessment assess(const Pyramid& pyramid);

}  // namespace koopspec::detail
