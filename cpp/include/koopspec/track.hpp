#pragma once

#include <optional>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"

namespace koopspec {

/// One oscillator through time: its Koopman eigenfunction along the record. Each member has a value
/// for every sample, gaps included.
///
/// The fundamental is amplitude cos(phase), or amplitude exp(i phase) in complex data. For several
/// channels the amplitude is the norm of the mode, and the phase that of its largest entry.
struct Course {
  std::vector<double> amplitude, amplitude_std;
  /// In radians, and unwrapped.
  std::vector<double> phase, phase_std;
  /// In cycles per unit of dt. It is the smooth part: white noise in the phase's rate is left out.
  std::vector<double> frequency, frequency_std;
};

/// Follows the oscillator that passes through `frequency`, or else the heaviest.
///
/// `spectrum` is what analyze() gave for these samples; the atoms of its other oscillators are
/// taken out. Throws std::invalid_argument if it is not, or there are fewer than 4 cycles to
/// follow.
Course track(const SampleView& samples, const Spectrum& spectrum,
             std::optional<double> frequency = std::nullopt, const Execution& execution = {});

}  // namespace koopspec
