#pragma once

// Gives lines their integers on given basic frequencies, and weighs the matches against chance.

#include <cstddef>
#include <utility>
#include <vector>

#include "model/frequency_lattice.hpp"

namespace koopspec::detail {

/// A line matches a combination within this many standard errors. One true match in 150,000 fails.
constexpr double matching_errors = 4.5;
/// The log odds that relations, or a further basic frequency, must add. bench/motion.py measures
/// the rate of false relations that results.
constexpr double least_evidence = 6;
/// However well the other lines fit, a match that is this likely by chance is not believed.
constexpr double highest_chance = 0.2;
/// Of two combinations that fit alike, the one that needs no aliasing is preferred by this factor.
constexpr double aliasing_odds = 2;

/// The line at `theta` as the search takes it, from a record of `length` samples. A standard error
/// of 0 or NaN is replaced by a small one.
MeasuredLine measured_line(double theta, double error, double weight, double length);

struct Match {
  Combination integers{};
  /// That an unrelated line lies as close to some combination of no higher order.
  double chance = 1;
  double cost = highest_chance * aliasing_odds;
};

class LineMatcher {
 public:
  /// The lines have the heaviest first, and must outlive the matcher. On several frequencies, it
  /// tries so many combinations for each line.
  LineMatcher(const std::vector<MeasuredLine>& lines, double length, double effort = 80);

  /// Gives the lines their integers, and the lattice its evidence.
  void label(FrequencyLattice& lattice) const;
  /// Labels and fits in turn. Each fit sharpens the basis, which lets higher orders be matched.
  void settle(FrequencyLattice& lattice) const;
  /// The least likely k with k . b = 0. One with a common factor says only that some combination is
  /// a fraction of the sampling rate, which does not lower the rank.
  Match best_relation(const FrequencyLattice& lattice) const;

  /// The highest order that is tried. It grows with the lines, to keep the cost in proportion.
  int reach(std::size_t rank) const;
  /// By how much a match may miss beyond its errors.
  double allowance() const { return allowance_; }
  /// The distance of each |theta| from the next below it, or from 0.
  std::vector<double> spacings() const;

 private:
  /// The cells divide the frequencies from 0 to 1/2 evenly.
  std::size_t cell_of(double theta) const;
  /// Keeps the candidate if it is within the errors, and better than the best so far.
  void consider(Match& best, const Combination& k, double miss, double error, double count,
                bool is_aliased) const;
  std::vector<Match> best_matches(const FrequencyLattice& lattice) const;

  const std::vector<MeasuredLine>& lines_;
  double allowance_;
  double effort_;
  double largest_error_ = 0;
  double smallest_error_ = 1;
  /// |theta| and the index of each line, in rising order.
  std::vector<std::pair<double, std::size_t>> rising_;
  /// For each cell, the first place in that list that is not below it.
  std::vector<std::size_t> first_in_cell_;
};

}  // namespace koopspec::detail
