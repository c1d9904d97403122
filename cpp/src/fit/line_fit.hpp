#pragma once

#include <cstddef>
#include <vector>

#include "fit/gap_pattern.hpp"
#include "fit/line_equations.hpp"
#include "fit/residual.hpp"
#include "model/combinations.hpp"

namespace koopspec::detail {

/// In bins. Closer lines cannot be told from one line whose amplitude or phase drifts.
constexpr double least_separation = 0.8;
/// In bins. Nearer than this to 1/2, a line of real data and its mirror image are one.
constexpr double nyquist_reach = 0.1;

/// What the fit implies for one line. Powers are in the units of the periodogram, which is summed
/// over the channels times their gains, and in which white noise has its variance for a level.
struct LinePrecision {
  /// The top of the line in the periodogram, if it were alone in the residual.
  double height = 0;
  /// The part of that which the other terms cannot mimic.
  double explained_power = 0;
  /// The variances of the frequency, and of the norm of the amplitudes times their gains, where the
  /// noise along the line's mode has the level 1.
  double theta_variance = 0;
  double amplitude_variance = 0;
};

/// What keeps the frequency of a line from moving freely.
struct Constraint {
  /// The user gave the frequency.
  bool is_known = false;
  /// If not 0, the line moves only as this combination of the basic frequencies does.
  Combination integers{};
};

/// Lines and a trend, fitted to all channels at once by Gauss-Newton steps.
///
/// Without gaps this is least squares under the taper. With gaps the same equations are applied to
/// the filled residual, which makes it generalised least squares.
class LineFit {
 public:
  /// A true line converges in a few steps. Other candidates may never, and must not hold things up.
  static constexpr int trial_steps = 5;
  static constexpr int final_steps = 40;
  /// In bins. The linearisation holds for about this much of the main lobe of a line.
  static constexpr double longest_shift = 0.3;
  static constexpr double shift_ridge = 1e-9;

  LineFit(const Record& samples, std::size_t degree, const Execution& execution);

  /// Starts new lines at these frequencies, where the periodogram has these backgrounds.
  void add(const std::vector<double>& theta, const std::vector<double>& backgrounds);
  /// Drops the other lines.
  void keep(const std::vector<bool>& is_kept);
  /// Replaces the lines, or starts afresh after a change to their frequencies or constraints.
  void restart(LineModel model);
  void move_to_nyquist(std::size_t line);
  void refit_autoregressions();

  /// Steps towards the nearest optimum. Of two lines that run together the weaker is dropped.
  void refine(int steps);

  /// For each line. The mean counts with what the record lost by being centred.
  std::vector<LinePrecision> precision();

  std::size_t lines() const { return residual.model.lines(); }
  double theta(std::size_t line) const { return residual.model.theta[line]; }
  bool is_fixed(std::size_t line) const { return detail::is_fixed(theta(line), record.is_complex); }
  bool is_tied(std::size_t line) const { return constraints[line].integers != Combination{}; }
  /// Whether the frequency was not searched for. Such lines may lie as close together as they like.
  bool is_held(std::size_t line) const { return constraints[line].is_known || is_tied(line); }
  /// The amplitude of a line in a channel, with the channel's mean put back into line 0.
  Complex amplitude(std::size_t line, std::size_t channel) const;
  /// The variance of a line other than the mean, in the units of the periodogram.
  double variance(std::size_t line) const;
  /// The direction over the channels, not of unit length, in which a line stands out most.
  Complex direction(std::size_t line, std::size_t channel) const {
    return amplitude(line, channel) * (gain[channel] * record.share_present(channel));
  }
  /// What a line would add to the transform of a channel at its own frequency, in the units whose
  /// square is the periodogram. Needs a call of precision() since the last change.
  Complex top(std::size_t line, std::size_t channel) const;

  /// How much of a line the filling puts back into the gaps, from 0 to 1. Needs the same.
  double restored_share(std::size_t line) const;

  /// The level of the periodogram by the autoregressions that fill the gaps.
  double filling_density(double theta) const;
  /// The share of a line at each of these frequencies that is left once its gaps are filled.
  std::vector<double> filling_responses(const std::vector<double>& theta);
  /// A level of the periodogram that hides any line small enough to be rounding error.
  double rounding_level() const;
  /// The most power that the rounding of the samples can have, in one line or in all.
  double largest_rounding() const;

  const Record& record;
  Residual residual;
  const GapPattern gaps;
  /// Factors that even out the noise of the channels, whatever their units.
  std::vector<double> gain;
  /// A bound on the noise at each line, which sets how far to refine it.
  std::vector<double> level;
  std::vector<Constraint> constraints = {Constraint{}};
  /// Whether more steps would be of no use.
  bool has_converged = false;

 private:
  struct Sums;
  struct Step;

  Sums sum_residual();
  void update_groups();
  SmallMatrix shift_matrix(const LineGroup& group, const std::vector<Complex>& amplitudes) const;
  void add_step(const LineGroup& group, const Sums& sums, Step& step) const;
  void leave_out_held(const LineGroup& group, SmallMatrix& matrix) const;
  void follow_shifts(const LineGroup& group, Step& step) const;
  bool is_negligible(const Step& step, double mean_level) const;
  bool tidy();
  double squared_norm(const std::vector<Complex>& amplitudes, std::size_t line) const;

  std::vector<std::size_t> jacobian_index_;
  /// Empty after a change to the set of lines, or to the filling of the gaps.
  std::vector<LineGroup> groups_;
  /// The group of each line, and its place there.
  std::vector<std::pair<std::size_t, std::size_t>> places_;
};

}  // namespace koopspec::detail
