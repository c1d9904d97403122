#pragma once

#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec {

/// What keeps an oscillation going, and how well it keeps its phase.
enum class OscillatorKind {
  /// Lines of constant amplitude and phase. They are atoms.
  steady,
  /// Amplitude and phase vary irregularly, but the phase never slips. The mean lines are atoms.
  modulated,
  /// Self-sustained, with a steady amplitude and a phase that drifts.
  wandering,
  /// Damped, and kept going by noise.
  resonance,
  decaying,
  growing,
  /// Too weak, or with too few cycles, to tell.
  undecided
};

/// The word that Python uses, such as "wandering".
const char* name_of(OscillatorKind kind);

/// One source of oscillation, with all its harmonics. A figure that is not known is NaN.
struct Oscillator {
  OscillatorKind kind = OscillatorKind::undecided;
  /// Of the fundamental; its mean over the record, where it wanders.
  double frequency = 0;
  double frequency_std = 0;
  /// The variance of all its lines, with their modulation, summed over the channels.
  double weight = 0;
  /// The highest harmonic seen.
  int harmonics = 1;
  /// Per unit of time: the damping gamma, or the phase diffusion D, which widens harmonic k by
  /// k^2 D. It is 0 for atoms, and negative for growth.
  double decay_rate = 0;
  double decay_rate_std = 0;
  /// decay_rate / |2 pi i frequency - decay_rate|.
  double damping_ratio = 0;
  /// The complex amplitude of each channel at the fundamental.
  std::vector<Complex> mode;
};

}  // namespace koopspec
