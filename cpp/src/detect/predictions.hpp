#pragma once

// Where the basic frequencies of a fit predict further lines.

#include <algorithm>
#include <cstddef>
#include <vector>

#include "detect/judge.hpp"

namespace koopspec::detail {

/// In bins. With the frequencies given, lines this close have a variance inflation factor of 1.75.
constexpr double least_tied_separation = 0.5;
/// In bins. What a fitted line leaves of one that it hides lies within this distance, to 80%.
constexpr double hidden_reach = 2;

struct Prediction {
  double theta;
  Combination integers;
  /// Whether it is too near a line or an earlier prediction, or within a bin of a stray.
  bool is_hidden;
};

/// Whether a line has its integers but was too far off to be tied, as a hidden line can make it.
bool is_stray(const Fit& fit, const FrequencyLattice& lattice, std::size_t line);

/// The combinations one or two steps from a tied line, lowest order first.
std::vector<Combination> neighbouring_combinations(const Fit& fit, const FrequencyLattice& lattice);

/// Those of these combinations that are precise enough, and not yet lines. One is hidden within
/// `separation` bins of another.
std::vector<Prediction> free_places(const Fit& fit, const FrequencyLattice& lattice,
                                    const std::vector<Combination>& combinations, double separation,
                                    const Thresholds& thresholds);

/// The level of the periodogram of `fit` around a frequency.
double rough_level(const Fit& fit, const Periodogram& periodogram, double theta);
/// Whether the periodogram there is so many times that, and more than rounding error.
bool stands_out(const Fit& fit, const Periodogram& periodogram, double theta, double least_height);

/// A wave with a jump or a kink has aliased harmonics without end. As they fill the band, each
/// takes up ever more of the higher ones. So a model of this many lines may have no room for one.
bool is_late_alias(const Combination& integers, std::size_t lines, const Fit& fit,
                   const FrequencyLattice& lattice, const Thresholds& thresholds);
void drop_late_aliases(std::vector<Prediction>& predictions, const Fit& fit,
                       const FrequencyLattice& lattice, const Thresholds& thresholds);

/// Whether there are any. Beside very many lines, a few more must also hold much of the residual.
bool is_worth_a_fit(const std::vector<Prediction>& predictions, const Fit& fit,
                    const Periodogram& periodogram);

inline std::size_t room_for_lines(const Record& record) {
  return std::min(most_lines, record.count * record.parts() / 4);
}

/// Adds them to a model of the fit's record, as far as it has room.
void add_predictions(Model& model, const std::vector<Prediction>& predictions, double looks,
                     const Fit& fit, const Periodogram& periodogram);

/// Ties a line to these integers, if it has any and is within its standard `error` of their place.
bool tie_if_near(Line& line, double error, const Combination& integers,
                 const FrequencyLattice& lattice);

/// Takes the basic frequencies and the integers from the tied lines, which lie exactly on them.
void follow_tied_lines(FrequencyLattice& lattice, const Fit& fit);

/// Whether the lines may be only nearly on the lattice, like the partials of a string. The rival
/// spreads each line over a bin. One that is near a harmonic of the lowest line counts as a miss,
/// whatever else explains it.
bool is_doubtful(const FrequencyLattice& lattice, const std::vector<MeasuredLine>& lines,
                 double length, double false_alarm);

}  // namespace koopspec::detail
