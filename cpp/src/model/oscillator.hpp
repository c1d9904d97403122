#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/oscillator.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// An Oscillator in cycles per sample, with its decay per sample. NaN stands for a figure that is
/// not known, and so does an empty mode.
struct OscillatorRow {
  OscillatorKind kind = OscillatorKind::undecided;
  double theta = 0;
  double theta_std = not_a_number;
  double weight = 0;
  int harmonics = 1;
  double decay = not_a_number;
  double decay_std = not_a_number;
  std::vector<Complex> mode = {};
};

/// The oscillators that the atoms and their basis do not already describe, in any order.
///
/// A row of the kind `modulated` adds to the oscillator of the atom at `theta`: its weight is the
/// variance of the modulation alone. `mode` is (rows, channels).
struct OscillatorTable {
  std::vector<double> kind, theta, theta_std, weight, harmonics, decay, decay_std;
  std::vector<Complex> mode;

  std::size_t size() const { return theta.size(); }
  void add(const OscillatorRow& row, std::size_t channels);
  OscillatorRow row(std::size_t j) const;
};

}  // namespace koopspec::detail
