#pragma once

// The harmonics of a cycle whose timing varies, as a heartbeat's or a bowed string's does. Harmonic
// k is spread k times as far as the fundamental, so the high ones blend into a continuum. Along the
// cycle's own phase they are lines again.
//
// The phase starts as that of one harmonic. Each round tests further harmonics along it, and then
// takes a step of Gauss-Newton on the phase with all that were found. So a harmonic is always
// tested along a phase that was not fitted to it.

#include <vector>

#include "spectrum/envelope.hpp"

namespace koopspec::detail {

/// The harmonics that follow one phase.
struct Harmonics {
  /// Whether a peak lies where they are spread, and they are enough to make it.
  bool account_for(double theta, double width, double weight) const;

  double fundamental;
  /// The variance of harmonic k in the caller's units, or 0. The last is the highest that was seen.
  std::vector<double> weights;
  /// How far the fundamental strays from its mean frequency.
  double spread;
};

/// The harmonics that follow the phase of harmonic `lead`. `carrier` is the
/// lead's, with its phase as the wander. The lead has the weight 0, since its phase follows its
/// noise too.
Harmonics follow_harmonics(const Demodulator& demodulate, const Fit& fit, Carrier carrier,
                           int lead);

/// What takes the square of an envelope to a variance in the caller's units.
inline double envelope_scale(const Record& record) {
  return record.unit * record.unit * (record.is_complex ? 1 : 2);
}

}  // namespace koopspec::detail
