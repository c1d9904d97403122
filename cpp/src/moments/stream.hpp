#pragma once

#include <cstddef>
#include <vector>

#include "moments/record_sums.hpp"
#include "moments/stream_state.hpp"

namespace koopspec::detail {

/// The operations on a StreamState whose samples are of type T.
template <class T>
class Stream {
 public:
  explicit Stream(StreamState& state) : state_(state) {}

  /// Appends finite or missing samples on this thread. With enough room reserved in `workspace` and
  /// in the state's vectors, it neither allocates nor throws, unless the sums are cross sums.
  void append_in_place(const SampleView& chunk, ChannelSums<T>& workspace);
  /// Appends any samples. If it throws, the state is as it was. `spare` is room for a copy of the
  /// sums.
  void append(const SampleView& chunk, const Execution& execution, std::vector<double>& spare);

  void end_trajectory();
  void extend(const StreamState& later);
  void merge(StreamState other);

  /// Counts the pairs that end in the head, after which the sums are complete, and the state is fit
  /// only to be read.
  void complete();

  LagSums<T> sums() const { return {state_.sums.data(), state_.order}; }

 private:
  /// The part of `chunk` that lies past the head, and what precedes it.
  ChunkWithHistory past_head(const SampleView& chunk);
  void keep_ends(const SampleView& chunk);
  void add_sums(const StreamState& other);
  /// Pools the storage of another CrossSums with the state's.
  void add_cross(std::vector<double> other);

  StreamState& state_;
};

}  // namespace koopspec::detail
