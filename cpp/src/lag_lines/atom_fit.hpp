#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "lag_lines/atom_window.hpp"

namespace koopspec::detail {

/// weight * exp(2 pi i theta k) in complex moments, and the real part of that in real ones.
struct MomentLine {
  double theta = 0;
  double weight = 0;
  /// The relative size of its last step, or 0 once it needs no more.
  double last_step = 1;
};

/// A line as one window sees it, with its neighbours free to adjust.
struct LineEstimate {
  double weight = 0;
  /// The weight that the line loses over N lags.
  double decay = 0;
  /// By how much the neighbours multiply the standard error of each figure.
  double weight_inflation = 1, phase_inflation = 1, decay_inflation = 1;
};

/// Lines [first, last) of a fit: those that are close enough to be solved for together.
struct LineRange {
  std::size_t first = 0, last = 0;
};

/// Moments as a sum of lines and a residual, fitted by Gauss-Newton steps.
///
/// Each group is solved densely against the residual of all lines, so repeated sweeps reach the
/// joint least-squares solution at a cost that is linear in the number of lines.
class MomentFit {
 public:
  /// Lines closer than this many cells are one line: their sum then has a single maximum.
  static constexpr double resolution = 0.7;

  MomentFit(std::vector<Complex> moments, bool is_real);

  /// The lines are in rising order of theta, from some point of the circle.
  const std::vector<MomentLine>& lines() const { return lines_; }
  const std::vector<Complex>& residual() const { return residual_; }
  bool is_real() const { return is_real_; }
  std::vector<LineRange> groups() const;

  /// The distance from a to b round the circle, in cells.
  double distance(double a, double b) const;
  /// The part of a line's weight that lies at +theta: a half if it has a mirror image, else all.
  double share(double theta) const;

  void add(const std::vector<MomentLine>& lines);
  /// Puts the lines whose flag is set back into the residual.
  void remove(const std::vector<bool>& flags);
  /// Fits the lines near a change, dropping those that lose their weight or run into a heavier one.
  void refine(const LagWindow& window, const Execution& execution);
  /// Fits one group. Its lines stay in their places in lines().
  void refine(const LagWindow& window, LineRange group);
  std::vector<LineEstimate> estimate(const LagWindow& window, LineRange group) const;

 private:
  struct NormalEquations;

  double order() const { return static_cast<double>(residual_.size() - 1); }
  bool is_own_mirror(double theta) const { return is_real_ && (theta == 0 || theta == 0.5); }
  double canonical(double theta) const;
  void subtract(MomentLine line);
  void sort();
  void step(const LagWindow& window, LineRange group);
  bool is_moving(LineRange group) const;
  void drop_degenerate();
  NormalEquations normal_equations(const LagWindow& window, LineRange group, bool decays) const;

  std::vector<Complex> residual_;
  bool is_real_;
  std::vector<MomentLine> lines_;
};

}  // namespace koopspec::detail
