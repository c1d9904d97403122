#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"

namespace koopspec {

/// The basic frequencies and the regime of each of many orbits.
struct FrequencyMap {
  /// (orbits, count), strongest first, in cycles per unit of dt; NaN where there is none.
  std::vector<double> frequency;
  /// (orbits, count): each frequency in the second half of the record, less that in the first.
  std::vector<double> drift;
  /// One for each orbit. The fraction is NaN for an orbit with an infinite value, as after an
  /// escape, and its regime is then continuous.
  std::vector<double> atomic_fraction;
  std::vector<Regime> regime;
};

/// Analyses each channel as an orbit of its own, as analyze() would, and keeps the `count`
/// strongest basic frequencies. The orbits are shared among the threads.
FrequencyMap frequency_map(const SampleView& orbits, double dt = 1, std::size_t count = 1,
                           const Execution& execution = {});

}  // namespace koopspec
