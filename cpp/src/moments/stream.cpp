#include "moments/stream.hpp"

#include <algorithm>

#include "support/gather.hpp"

namespace koopspec::detail {
namespace {

template <class T>
T* values_of(std::vector<double>& snapshots) {
  return reinterpret_cast<T*>(snapshots.data());
}

LagSumOptions centered(std::size_t order) { return {order, true, 0}; }

/// Makes `snapshots` long enough for `steps` steps.
void resize_end(std::vector<double>& snapshots, const StreamState& state, std::size_t steps) {
  snapshots.resize(std::max(snapshots.size(), steps * state.snapshot_size()));
}

}  // namespace

template <class T>
ChunkWithHistory Stream<T>::past_head(const SampleView& chunk) {
  StreamState& s = state_;
  const std::size_t known = s.head_steps();
  if (s.has_first_ended || known == s.order) {
    return {s.snapshots(s.tail.data(), s.tail_steps()), chunk, s.count};
  }
  // The head counts as longer only once keep_ends() has run.
  const std::size_t taken = std::min(s.order - known, chunk.count);
  resize_end(s.head, s, known + taken);
  T* const added = values_of<T>(s.head) + known * s.channels;
  gather_snapshots(chunk.rows(0, taken), added);
  require_no_infinity(added, taken, s.channels, s.count);
  return {s.snapshots(s.head.data(), known + taken), chunk.rows(taken, chunk.count - taken),
          s.count + taken};
}

template <class T>
void Stream<T>::keep_ends(const SampleView& chunk) {
  StreamState& s = state_;
  const std::size_t fresh = std::min(chunk.count, s.order);
  const std::size_t old = std::min(s.tail_steps(), s.order - fresh);
  resize_end(s.tail, s, old + fresh);
  T* const tail = values_of<T>(s.tail);
  if (old < s.tail_steps()) {
    std::copy(tail + (s.tail_steps() - old) * s.channels, tail + s.tail_steps() * s.channels, tail);
  }
  gather_snapshots(chunk.rows(chunk.count - fresh, fresh), tail + old * s.channels);
  s.count += chunk.count;
  s.current_length += chunk.count;
  if (!s.has_first_ended) s.first_length += chunk.count;
}

template <class T>
void Stream<T>::append_in_place(const SampleView& chunk, ChannelSums<T>& workspace) {
  const ChunkWithHistory piece = past_head(chunk);
  if (piece.samples.count > 0 && state_.kind == SumsKind::cross) {
    add_cross(cross_sums<T>(piece, state_.order, true, {1}));
  } else if (piece.samples.count > 0) {
    workspace.compute(
        piece, 0, state_.channels, 0, piece.samples.count,
        [this](std::size_t channel, const LagSums<T>& added) { sums()[channel].add(added); });
  }
  keep_ends(chunk);
}

template <class T>
void Stream<T>::append(const SampleView& chunk, const Execution& execution,
                       std::vector<double>& spare) {
  const ChunkWithHistory piece = past_head(chunk);
  if (piece.samples.count == 0) return keep_ends(chunk);
  if (state_.kind == SumsKind::cross) {
    add_cross(cross_sums<T>(piece, state_.order, true, execution));
    return keep_ends(chunk);
  }
  if (spare.empty()) spare = zeros<double>(state_.sums.size());
  const LagSums<T> updated(spare.data(), state_.order);
  sum_lags<T>(piece, centered(state_.order), execution,
              [&](std::size_t channel, const LagSums<T>& added) {
                updated[channel].assign(sums()[channel]);
                updated[channel].add(added);
              });
  keep_ends(chunk);
  state_.sums.swap(spare);
}

template <class T>
void Stream<T>::end_trajectory() {
  if (state_.current_length > 0) ++state_.finished;
  state_.current_length = 0;
  state_.has_first_ended = true;
}

template <class T>
void Stream<T>::add_cross(std::vector<double> other) {
  CrossSums<T>(state_.sums.data(), state_.order, state_.channels)
      .add({other.data(), state_.order, state_.channels});
}

template <class T>
void Stream<T>::add_sums(const StreamState& other) {
  if (state_.kind == SumsKind::cross) return add_cross(other.sums);
  // LagSums is a view that may write, but these are only read.
  const LagSums<T> theirs(const_cast<double*>(other.sums.data()), other.order);
  for (std::size_t c = 0; c < state_.channels; ++c) sums()[c].add(theirs[c]);
}

template <class T>
void Stream<T>::extend(const StreamState& later) {
  StreamState& s = state_;
  const std::size_t head_steps = later.head_steps();
  ChannelSums<T> workspace(centered(s.order));
  append_in_place(later.snapshots(later.head.data(), head_steps), workspace);
  add_sums(later);
  const std::uint64_t rest_of_first = later.first_length - head_steps;
  s.count += later.count - head_steps;
  s.current_length += rest_of_first;
  if (!s.has_first_ended) s.first_length += rest_of_first;
  s.finished += later.finished;
  if (later.has_first_ended) {
    end_trajectory();
    // Its first trajectory and our current one have become one.
    if (later.first_length > 0) --s.finished;
    s.current_length = later.current_length;
  }
  if (later.has_first_ended || rest_of_first > 0) s.tail = later.tail;
}

template <class T>
void Stream<T>::merge(StreamState other) {
  Stream(other).complete();
  add_sums(other);
  state_.count += other.count;
  state_.finished += other.finished + (other.current_length > 0 ? 1 : 0);
}

template <class T>
void Stream<T>::complete() {
  const SampleView head = state_.snapshots(state_.head.data(), state_.head_steps());
  if (head.count == 0) return;
  if (state_.kind == SumsKind::cross) {
    return add_cross(cross_sums<T>({head.rows(0, 0), head}, state_.order, true, {1}));
  }
  ChannelSums<T>(centered(state_.order))
      .compute(
          {head.rows(0, 0), head}, 0, head.channels, 0, head.count,
          [this](std::size_t channel, const LagSums<T>& added) { sums()[channel].add(added); });
}

template class Stream<double>;
template class Stream<Complex>;

}  // namespace koopspec::detail
