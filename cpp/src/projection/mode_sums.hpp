#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "kernels/tile.hpp"
#include "koopspec/execution.hpp"
#include "projection/mode_clock.hpp"
#include "projection/mode_plan.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// The sums of a ModeAccumulator. For each channel and line they are
///
///     s_p = sum over n of T_p(u) exp(-2 pi i theta n) y[n],   u = (2 n + 1) / span - 1.
///
/// Channels lie side by side in tiles of plan.sums() rows. After the last one comes a channel whose
/// samples are all 1: its sums say how the mean leaks into the others, to the last digit.
///
/// Adding a snapshot moves every sum through the cache, which costs far more than the arithmetic.
/// So snapshots wait in a batch of 32, and are added together. With times, the snapshots that the
/// clock holds follow them in the batch, n need not be whole, and each term has the clock's weight.
class ModeSums {
 public:
  /// Sums of zero, as they stand after `count` steps. `plan` has passed validate().
  explicit ModeSums(ModePlan plan, std::uint64_t count = 0, std::vector<StepRange> gaps = {});
  ModeSums(const ModeSums& other);
  ModeSums(ModeSums&&) = default;
  ModeSums& operator=(const ModeSums&) = delete;
  ModeSums& operator=(ModeSums&&) = delete;
  ~ModeSums() = default;

  /// As ModeAccumulator::update, for a chunk that suits the plan.
  void append(const SampleView& chunk, const Execution& execution);
  void append(const double* times, const SampleView& chunk, const Execution& execution);
  /// Takes up a run with times, once held_row() has been filled.
  void resume(ModeClock clock, std::uint64_t span);

  const ModePlan& plan() const { return plan_; }
  std::uint64_t count() const { return count_; }
  std::uint64_t span() const { return span_; }
  /// Null unless the snapshots came with times.
  const ModeClock* clock() const { return clock_ && count_ > 0 ? &*clock_ : nullptr; }
  /// The rows of the held snapshots: one for each if they are real, and two if complex.
  const double* held_row(std::size_t row) const {
    return &batch_[(waiting_ * plan_.parts() + row) * pitch_];
  }
  double* held_row(std::size_t row) { return &batch_[(waiting_ * plan_.parts() + row) * pitch_]; }
  /// Without times, the snapshots that were NaN throughout, in order.
  const std::vector<StepRange>& gaps() const { return gaps_; }

  std::size_t tiles() const { return plan_.channels / kernels::tile_width + 1; }
  std::size_t tile_size() const { return plan_.sums() * kernels::tile_width; }
  /// Copies a tile to `out`, with the waiting snapshots added.
  void read_tile(std::size_t tile, double* out) const;
  /// The same without the held snapshots.
  void read_released(std::size_t tile, double* out) const;
  /// A tile without the waiting snapshots, for a checkpoint to fill.
  double* stored_tile(std::size_t tile) { return sums_.data() + tile * tile_size(); }

 private:
  /// The snapshots that may come before the batch has to be added.
  std::size_t room() const;
  /// Converts snapshots into the free part of the batch, and throws if a value is infinite. That
  /// alone changes no state. `first` is the step of the first one.
  void stage(const SampleView& snapshots, std::uint64_t first);
  /// Takes in the first staged snapshot.
  void commit();
  std::size_t held() const { return clock_ ? clock_->held.size() : 0; }
  /// Sets the channel of ones of a snapshot in the batch, or zeroes it and returns false for a gap.
  bool mark_presence(std::size_t snapshot);
  void write_weights(std::size_t snapshot, double step, double weight);
  void weigh_held(const ModeClock& clock, std::size_t row);
  /// Moves snapshots, with their weights, towards the front of the batch.
  void move_snapshots(std::size_t from, std::size_t to, std::size_t count);
  /// Adds the first snapshots of the batch.
  void add_snapshots(std::size_t tile, std::size_t count, double* to) const;
  /// Adds the waiting snapshots to the sums, and then expresses them on `span`.
  void add_batch(std::uint64_t span, int threads);

  ModePlan plan_;
  std::uint64_t count_;
  std::uint64_t span_;
  std::vector<StepRange> gaps_;
  Buffer<double> sums_;
  /// A row for each real snapshot, or two for a complex one, `pitch_` values apart.
  Buffer<double> batch_;
  std::size_t pitch_;
  /// What each row of the batch adds to each of a channel's sums, per unit of its value.
  std::vector<double> weights_;
  std::size_t waiting_ = 0;
  std::optional<ModeClock> clock_;
};

}  // namespace koopspec::detail
