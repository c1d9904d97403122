#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "detect/damped_score.hpp"

namespace koopspec::detail {

/// What a well bent line leaves is under this share of its energy.
constexpr double bend_misfit = 0.02;
/// A line that leaves more than this share of its energy in its band does not describe that band.
constexpr double most_leftover = 0.15;
/// In log-likelihood. Measured decays bend far more often than their modes lie close.
constexpr double neighbour_handicap = 4;

/// The steps from one model of damped lines to the next: to add, split, bend or straighten a line.
class DampedMoves : public DampedScore {
 public:
  /// Each move takes up to so many steps of its fit.
  DampedMoves(const DirectDesign& design, double false_alarm, int steps)
      : DampedScore(design, false_alarm), steps_(steps) {}

  Scored refitted(const Scored& state, Model start) const;
  /// The best fit with one more line, new or split from another, if a start promises enough. With
  /// `bends`, it may bend a line instead. A `focus` above 0 keeps it to the skirts of that line.
  std::optional<Scored> extended(const Scored& state, double least_gain, bool bends,
                                 std::size_t focus = 0) const;
  Scored straightened(const Scored& state, std::size_t k) const;
  /// With bends fitted anew, to what the other lines now leave: all of them, or those near a line.
  Scored rebent(Scored state, std::size_t changed = 0) const;

  /// Whether a frequency lies on the skirts of a line.
  bool is_near(const Line& line, double theta) const;
  /// The other oscillating lines that overlap line k.
  std::vector<std::size_t> crowd(const Scored& state, std::size_t k) const;
  /// Whether the newest line only changes the envelope of another, as dry friction does exactly.
  bool is_envelope(const Scored& state) const;
  static bool is_well_bent(const Scored& state, std::size_t k) {
    return state.fit.line(k).bend && state.rest->leftover(k) < bend_misfit;
  }

 private:
  /// In cycles per unit of time: half of the half-power band, and half a bin.
  double reach(const Line& line) const;
  DampedStart fresh_start(const Scored& state, std::size_t focus) const;
  Model with_split(Model model, std::size_t k, const DampedStart& offset) const;
  /// The better of `rival` and the fit in which line k is bent, unless that leaves much.
  Scored bent_or(const Scored& state, std::size_t k, Scored rival) const;

  int steps_;
};

}  // namespace koopspec::detail
