#pragma once

// One slow phase as the rival of a second basic frequency.
//
// Let z be the band around a strong line, with that line and its satellites put back. Either z is a
// sum of lines and white noise, or log z is smooth: its real part (the amplitude) and its imaginary
// part (the phase) are each a series of orthogonal polynomials, whose coefficient j has a Gaussian
// prior of variance s j^-p. Both are densities of the same values, so their likelihoods compare.

#include <cstddef>
#include <vector>

#include "detect/judge.hpp"

namespace koopspec::detail {

/// A slow change of a line's amplitude and phase.
struct Drift {
  /// The lines nearby that it explains better.
  std::vector<std::size_t> explained;
  /// The distance to the furthest of those, in cycles per sample.
  double spread = 0;
  /// The mean frequency, from the slope of the phase.
  double theta = 0;
};

Drift find_phase_drift(const Fit& fit, std::size_t line, Judge& judge);

/// Whether the amplitude of a line is steady, and its phase keeps within bounds rather than
/// diffuses. Its neighbours stay out of the band, since their beats would pass for a jitter.
bool is_jitter(const Fit& fit, std::size_t line, Judge& judge);

/// The share of the band around `theta`, with its lines, that is left if log z is a cubic. That has
/// as many parameters as a line with two sidebands. It is 1 unless there is one channel on a grid.
double left_by_cubic_drift(const Fit& fit, double theta);

/// Lines within this distance of a line at `theta`, in cycles per sample, count as its satellites.
double satellite_reach(const Fit& fit, double theta);

}  // namespace koopspec::detail
