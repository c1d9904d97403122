// A record is cut in time into segments, which bound the work space, and runs of segments into
// stripes, which threads share out. Every cut depends on the record's shape and layout alone, and
// stripes are pooled in order, so the thread count cannot change a bit.

#include "moments/record_sums.hpp"

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "support/gather.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t values_per_task = 1 << 18;
constexpr std::size_t max_stripes = 64;
/// The sums of all stripes, or one tile, take at most this many doubles.
constexpr std::size_t work_budget = 1 << 23;
/// This many interleaved channels are read at once; fewer would waste most of each cache miss.
constexpr std::size_t tile_channels = 32;

/// Channels share cache lines, so several are best read at once.
bool is_interleaved(const SampleView& samples) {
  return samples.channels > 1 && std::abs(samples.channel_stride) < std::abs(samples.time_stride);
}

/// A segment is long enough that its one inverse transform costs little.
std::size_t segment_length(const SampleView& samples, std::size_t order) {
  const std::size_t packed = std::max<std::size_t>(32 * order, 1 << 19);
  // Interleaved channels take shorter ones, which keeps their tile in the cache.
  const std::size_t tiled =
      std::max<std::size_t>(64 * order, samples.channels > 8 ? 1 << 12 : 1 << 14);
  return ceil_power_of_two(is_interleaved(samples) ? std::min(tiled, packed) : packed);
}

/// A tile holds the segments of several interleaved channels, each after its history.
struct Tile {
  Tile(std::size_t count, std::size_t order, std::size_t available)
      : lead(ceil_divide(order, 8) * 8), pitch(staggered(lead + count)) {
    const std::size_t cached = std::clamp<std::size_t>(65536 / pitch / 8 * 8, tile_channels, 64);
    channels = std::min({available, cached, std::max<std::size_t>(work_budget / pitch, 1)});
  }

  std::size_t lead;
  std::size_t pitch;
  std::size_t channels;
};

}  // namespace

template <class T>
void ChannelSums<T>::reserve(std::size_t count, std::size_t channels) {
  segment_.reserve(count);
  // A shorter stretch takes more channels into a tile, but no more room than this.
  const Tile tile(count, options_.order, channels);
  if (channels > 1) tile_.reserve(std::max<std::size_t>(tile.channels * tile.pitch, 65536));
  sums_.reserve((std::min<std::size_t>(channels, 64) + 1) * LagSums<T>::size(options_.order));
}

template <class T>
void ChannelSums<T>::compute(const ChunkWithHistory& piece, std::size_t first, std::size_t last,
                             std::size_t begin, std::size_t end, const SumsSink<T>& sink,
                             const Worker* worker) {
  const std::size_t order = options_.order;
  const std::size_t length = segment_length(piece.samples, order);
  const bool tiled = is_interleaved(piece.samples);
  const Tile tile(std::min(length, end - begin), order, tiled ? last - first : 1);
  const bool several_segments = end - begin > length;
  const std::size_t kept = several_segments ? tile.channels : 0;
  const LagSums<T> part(sums_.reserve((kept + 1) * LagSums<T>::size(order)), order);

  for (std::size_t group = first; group < last; group += tile.channels) {
    const std::size_t width = std::min(tile.channels, last - group);
    for (std::size_t step = begin; step < end; step += length) {
      SampleView history = step == 0 ? piece.history : piece.samples.rows(step - order, order);
      SampleView samples = piece.samples.rows(step, std::min(length, end - step));
      history = history.columns(group, width);
      samples = samples.columns(group, width);
      if (tiled) {
        T* const values = tile_.reserve(tile.channels * tile.pitch) + tile.lead;
        gather(history, values - history.count, tile.pitch);
        gather(samples, values, tile.pitch);
        history = SampleView(values - history.count, history.count);
        samples = SampleView(values, samples.count);
        history.channel_stride = samples.channel_stride =
            static_cast<std::ptrdiff_t>(tile.pitch * sizeof(T));
      }
      for (std::size_t c = 0; c < width; ++c) {
        const SegmentPosition position{piece.step + step, group + c, piece.samples.channels};
        segment_.compute(history.columns(c, 1), samples.columns(c, 1), position, part, worker);
        if (!several_segments) {
          sink(group + c, part);
          continue;
        }
        if (step == begin) part[1 + c].clear();
        part[1 + c].add(part);
        if (step + length >= end) sink(group + c, part[1 + c]);
      }
      if (worker != nullptr && several_segments) {
        worker->poll(static_cast<double>(step - begin) / static_cast<double>(end - begin));
      }
    }
  }
}

template <class T>
void sum_lags(const ChunkWithHistory& piece, const LagSumOptions& options,
              const Execution& execution, const SumsSink<T>& sink) {
  const std::size_t count = piece.samples.count;
  const std::size_t channels = piece.samples.channels;
  const std::size_t line = is_interleaved(piece.samples) ? tile_channels : 1;
  const std::size_t group =
      ceil_divide(ceil_divide(values_per_task, count + options.order), line) * line;
  const std::size_t groups = ceil_divide(channels, group);

  const std::size_t size = LagSums<T>::size(options.order);
  const std::size_t length = segment_length(piece.samples, options.order);
  const std::size_t segments = ceil_divide(count, length);
  const std::size_t affordable = std::max<std::size_t>(work_budget / (size * channels), 4);
  const std::size_t stripes =
      std::min({segments, affordable, std::max<std::size_t>(max_stripes / groups, 1)});
  Buffer<double> storage(stripes > 1 ? stripes * channels * size : 0);
  const LagSums<T> partial(storage.data(), options.order);

  std::vector<ChannelSums<T>> workspaces;
  const std::size_t workers = worker_count(groups * stripes, execution);
  workspaces.reserve(workers);
  while (workspaces.size() < workers) workspaces.emplace_back(options);
  parallel_for(groups * stripes, execution, [&](std::size_t task, const Worker& worker) {
    const std::size_t stripe = task / groups;
    const std::size_t first = task % groups * group;
    const SumsSink<T> keep = [&](std::size_t channel, const LagSums<T>& sums) {
      partial[channel * stripes + stripe].assign(sums);
    };
    workspaces[worker.index()].compute(piece, first, std::min(first + group, channels),
                                       segments * stripe / stripes * length,
                                       std::min(segments * (stripe + 1) / stripes * length, count),
                                       stripes > 1 ? keep : sink, &worker);
  });
  for (std::size_t channel = 0; stripes > 1 && channel < channels; ++channel) {
    const LagSums<T> total = partial[channel * stripes];
    for (std::size_t stripe = 1; stripe < stripes; ++stripe) total.add(total[stripe]);
    sink(channel, total);
  }
}

template class ChannelSums<double>;
template class ChannelSums<Complex>;
template void sum_lags(const ChunkWithHistory&, const LagSumOptions&, const Execution&,
                       const SumsSink<double>&);
template void sum_lags(const ChunkWithHistory&, const LagSumOptions&, const Execution&,
                       const SumsSink<Complex>&);

}  // namespace koopspec::detail
