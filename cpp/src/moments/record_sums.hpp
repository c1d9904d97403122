#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "koopspec/execution.hpp"
#include "moments/segment_sums.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// Time steps of many channels, after the `order` steps before them (or as many as there are).
struct ChunkWithHistory {
  SampleView history;
  SampleView samples;
  /// The index in the whole record of the first of `samples`.
  std::uint64_t step = 0;
};

/// Receives the sums of one channel, which last only for the call.
template <class T>
using SumsSink = std::function<void(std::size_t channel, const LagSums<T>& sums)>;

/// The LagSums of every channel of a stretch, on one thread; the object is reusable work space.
template <class T>
class ChannelSums {
 public:
  explicit ChannelSums(const LagSumOptions& options) : options_(options), segment_(options) {}

  /// After this, compute() allocates nothing for up to `count` packed snapshots of `channels`
  /// values.
  void reserve(std::size_t count, std::size_t channels);

  /// Gives `sink` the sums of channels [first, last), over samples [begin, end).
  void compute(const ChunkWithHistory& piece, std::size_t first, std::size_t last,
               std::size_t begin, std::size_t end, const SumsSink<T>& sink,
               const Worker* worker = nullptr);

 private:
  LagSumOptions options_;
  SegmentSums<T> segment_;
  Buffer<T> tile_;
  Buffer<double> sums_;
};

/// Gives `sink` the sums of each channel once, from any thread.
template <class T>
void sum_lags(const ChunkWithHistory& piece, const LagSumOptions& options,
              const Execution& execution, const SumsSink<T>& sink);

}  // namespace koopspec::detail
