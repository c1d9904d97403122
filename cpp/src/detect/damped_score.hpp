#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "detect/innovations.hpp"
#include "fit/damped_precision.hpp"
#include "fit/direct_design.hpp"
#include "fit/fit.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {

/// In bins. Red noise can pass for a line that goes through fewer cycles.
constexpr double slow_cycles = 16;

/// A fit of damped lines whose gains suit its residual.
struct Scored {
  Fit fit;
  double likelihood;
  std::shared_ptr<const Innovations> rest;
  /// The line that the last move added or bent.
  std::size_t newest = 0;

  std::size_t modes() const { return fit.lines() - 1; }
  std::vector<std::size_t> every_mode() const { return indices(1, fit.lines()); }
};

/// Scores models of damped lines and their noise on one design, and says which to believe.
class DampedScore {
 public:
  DampedScore(const DirectDesign& design, double false_alarm);

  /// The real numbers in a channel, on average.
  double values() const { return values_; }
  /// The gain in log-likelihood that white noise gives its best line with the chance false_alarm.
  double white_threshold() const { return white_threshold_; }

  Scored scored(const Fit& fit) const;
  /// The same lines, with the noise of each channel chosen anew, and a resonance offered at `hump`.
  Scored coloured(const Scored& state, double hump = 0) const;
  bool has_terms(const Scored& state) const;
  bool is_slow(const Line& line) const;
  std::size_t slow_lines(const Scored& state) const;

  /// The penalised log-likelihood, by which any two models are compared.
  double merit(const Scored& state) const;
  /// A slow line takes up the few values from which red noise is estimated, and so gains once more
  /// as that noise shrinks. Against red noise it therefore pays twice.
  bool beats(const Scored& more, const Scored& fewer) const;
  /// Whether line k of `more` explains enough of what `fewer` leaves, against the noise that the
  /// line itself meets, and is more than the rounding of the samples can make.
  bool stands_out(const Scored& more, std::size_t k, const Scored& fewer) const;
  /// For each line, under the noise that it meets at its own frequencies and times.
  std::vector<DampedPrecision> variances(const Scored& state) const;

 protected:
  const DirectDesign& design_;
  const Record& record_;

 private:
  const ContinuousNoise& noise_of(const Scored& state, std::size_t c) const {
    return design_.whitener(state.fit.noise(), c).noise();
  }
  double penalty(const ContinuousNoise& noise) const;
  double threshold(double redundancy) const;
  double loss_of_freedom(std::size_t modes) const;
  bool is_rounding_error(const Fit& fit, std::size_t k) const;

  double false_alarm_;
  double values_ = 0;
  double white_threshold_ = 0;
  /// For each channel, the step between the levels of a digitiser, or next to 0.
  std::vector<double> steps_;
};

}  // namespace koopspec::detail
