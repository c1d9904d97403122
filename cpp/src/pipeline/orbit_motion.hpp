#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "detect/thresholds.hpp"
#include "koopspec/spectrum.hpp"
#include "model/combinations.hpp"
#include "series/record.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// In cycles per sample. The drift is the frequency in the second half of the record, less that in
/// the first.
struct Tune {
  double theta = not_a_number;
  double drift = not_a_number;
};

/// What a frequency map keeps of an orbit. As it starts, the orbit has escaped.
struct OrbitMotion {
  /// The basic frequencies, strongest first.
  std::vector<Tune> basis;
  double atomic_fraction = not_a_number;
  Regime regime = Regime::continuous;
  /// The whole search may find a further frequency, or more precise ones.
  bool is_provisional = false;
};

/// In a chain of q islands, any of several multiples of 1 / q generates the others. If the first
/// basic frequency is such a ratio, and the strongest line with these integers is a multiple of it,
/// returns that line. Otherwise returns the frequency as it is.
Tune tune_of_islands(Tune first, const Combination& strongest, std::size_t steps);

// These two take a record of one live channel without gaps. docs/motion.md has the rules.

/// The motion as its `lines` strongest lines show it. Even a chaotic orbit gets a frequency.
OrbitMotion motion_of_lines(const Record& record, std::size_t lines, const Thresholds& thresholds);

/// The motion of an orbit on a torus or close to one, with frequencies as precise as its other
/// lines allow. Returns nothing for any other record, or if there is noise.
std::optional<OrbitMotion> motion_near_torus(const Record& record, const Thresholds& thresholds);

}  // namespace koopspec::detail
