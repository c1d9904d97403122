#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kernels/tile.hpp"
#include "koopspec/execution.hpp"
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
/// So snapshots wait in a batch of 32, and are added together.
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

  const ModePlan& plan() const { return plan_; }
  std::uint64_t count() const { return count_; }
  /// The snapshots that were NaN throughout, in order.
  const std::vector<StepRange>& gaps() const { return gaps_; }

  std::size_t tiles() const { return plan_.channels / kernels::tile_width + 1; }
  std::size_t tile_size() const { return plan_.sums() * kernels::tile_width; }
  /// Copies a tile to `out`, with the waiting snapshots added.
  void read_tile(std::size_t tile, double* out) const;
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
  void add_waiting(std::size_t tile, double* to) const;
  /// Empties the batch into the sums, and then expresses them on `span`.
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
};

}  // namespace koopspec::detail
