#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "projection/mode_plan.hpp"
#include "projection/time_sums.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// The times of a ModeAccumulator whose snapshots come with them.
///
/// A snapshot stands at the step (time - origin) / dt, which need not be whole. Its weight is the
/// time that it stands for, by the trapezoidal rule, since steps that the flow chose are no fair
/// sample of it. The latest snapshots are held, so that others can still replace them.
struct ModeClock {
  static constexpr std::size_t most_held = 8;

  struct Held {
    double time;
    bool is_gap;
  };

  explicit ModeClock(const ModePlan& plan);

  double step_at(double time) const { return (time - origin) / dt; }
  double weight(std::size_t row) const;
  /// The whole steps that the snapshots cover.
  std::uint64_t extent() const;
  /// The held snapshots that are earlier than `time`.
  std::size_t held_before(double time) const;

  /// Throws std::invalid_argument unless snapshots at all of these times can be taken in turn.
  void check(const double* times, std::size_t count, const ModePlan& plan) const;
  /// Adds the first held snapshot to `sums`, for good.
  void release(double span);

  double dt;
  double origin = not_a_number;
  /// The time of the last snapshot that was released.
  double released = -infinity;
  std::vector<Held> held;
  /// The released snapshots that are not gaps. While there are none, as on a part of a domain that
  /// is all wall, the sums are those of the gaps.
  std::uint64_t present = 0;
  TimeSums sums;
};

}  // namespace koopspec::detail
