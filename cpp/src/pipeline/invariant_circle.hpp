#pragma once

#include <optional>

#include "series/record.hpp"

namespace koopspec::detail {

/// An orbit that is a smooth function of one angle. Frequencies are in cycles per sample.
struct InvariantCircle {
  /// The basic frequency, with the sign that FrequencyLattice::arrange gives it.
  double theta;
  /// The frequency of the second half of the record, less that of the first.
  double drift;
  double atomic_fraction;
};

/// Fits a record of one channel without gaps with the harmonics of its strongest line, by least
/// squares.
///
/// Returns nothing unless they leave only rounding error. If they do, there is no continuum to test
/// a line against and no other line to find, so this is the verdict of the whole search, for about
/// a twentieth of its cost.
std::optional<InvariantCircle> fit_invariant_circle(const Record& record);

}  // namespace koopspec::detail
