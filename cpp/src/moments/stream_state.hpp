#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "moments/cross_sums.hpp"
#include "moments/lag_sums.hpp"

namespace koopspec::detail {

/// A bound on (order + 1) * channels that keeps every size far from overflow.
constexpr std::uint64_t max_stream_values = std::uint64_t{1} << (sizeof(std::size_t) < 8 ? 24 : 36);

/// No run is this long, but joining an accumulator to itself again and again would be.
constexpr std::uint64_t max_stream_count = std::uint64_t{1} << 60;

inline bool is_allowed_shape(std::uint64_t order, std::uint64_t channels) {
  return channels > 0 && order < max_stream_values / channels;
}

/// Whether a stream has the LagSums of each channel, or the CrossSums of all pairs of channels.
enum class SumsKind { each_channel, cross };

/// What an accumulator knows of the samples that it has processed; a checkpoint stores just this.
///
/// A pair of samples is counted with its later member. Pairs that end in the head, the first
/// `order` steps of the first trajectory, are left out of `sums` until moments are asked for, since
/// an earlier piece of that trajectory may yet be put before it. So joining two pieces needs no
/// subtraction.
struct StreamState {
  std::size_t order = 0;
  std::size_t channels = 1;
  Field field = Field::real;
  SumsKind kind = SumsKind::each_channel;

  std::uint64_t count = 0;
  /// Steps in the first trajectory, and in the current one.
  std::uint64_t first_length = 0;
  std::uint64_t current_length = 0;
  /// The number of earlier trajectories that have at least one step.
  std::uint64_t finished = 0;
  bool has_first_ended = false;

  /// Snapshots: the head, and the last `order` steps of the current trajectory.
  std::vector<double> head{};
  std::vector<double> tail{};
  /// The sums that `kind` names.
  std::vector<double> sums{};

  std::size_t head_steps() const { return first_length < order ? first_length : order; }
  std::size_t tail_steps() const { return current_length < order ? current_length : order; }
  /// The number of doubles in one snapshot.
  std::size_t snapshot_size() const { return field == Field::complex ? 2 * channels : channels; }
  /// The number of doubles in the sums of one channel.
  std::size_t sums_size() const {
    if (kind == SumsKind::cross) {
      const auto size =
          field == Field::complex ? CrossSums<Complex>::size : CrossSums<double>::size;
      return size(order, channels) / channels;
    }
    return field == Field::complex ? LagSums<Complex>::size(order) : LagSums<double>::size(order);
  }

  /// Returns a view of `steps` packed snapshots.
  SampleView snapshots(const double* values, std::size_t steps) const {
    if (field == Field::real) return {values, steps, channels};
    return {reinterpret_cast<const Complex*>(values), steps, channels};
  }
};

}  // namespace koopspec::detail
