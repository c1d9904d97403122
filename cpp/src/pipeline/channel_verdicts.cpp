#include "pipeline/channel_verdicts.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "pipeline/from_samples.hpp"
#include "support/buffer.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {
namespace {

// Longer series take turns, each on all the threads, which bounds the memory.
constexpr std::size_t longest_concurrent_series = std::size_t{1} << 20U;
// Channels that lie side by side fill a cache line in eights.
constexpr std::size_t widest_run = 8;
// So many runs keep the threads equally busy.
constexpr std::size_t fewest_runs = 16;

Verdict verdict_of_channel(const SampleView& series, std::size_t channel,
                           const AnalysisOptions& options, const Execution& execution) {
  try {
    return verdict_with_averages(series, options, execution);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument("channel " + std::to_string(channel) + ": " + error.what());
  }
}

/// The verdict reads a series several times, so those that are not packed are converted once.
template <class T>
void judge_run(const SampleView& samples, std::size_t first, std::size_t end,
               const AnalysisOptions& options, const Execution& execution, Verdict* verdicts) {
  const SampleView run = samples.columns(first, end - first);
  const bool is_packed = in_place<T>(run) != nullptr;
  const std::size_t pitch = staggered(run.count);
  Buffer<T> packed;
  if (!is_packed) gather(run, packed.reserve(run.channels * pitch), pitch);
  for (std::size_t c = 0; c < run.channels; ++c) {
    const SampleView series =
        is_packed ? run.columns(c, 1) : SampleView(packed.data() + c * pitch, run.count);
    verdicts[first + c] = verdict_of_channel(series, first + c, options, execution);
  }
}

}  // namespace

std::vector<Verdict> channel_verdicts(const SampleView& samples, const AnalysisOptions& options,
                                      const Execution& execution) {
  check_samples(samples, options);
  std::vector<Verdict> verdicts(samples.channels);
  if (samples.count > longest_concurrent_series || samples.channels == 1) {
    for (std::size_t c = 0; c < samples.channels; ++c) {
      Execution inner{execution.threads};
      if (execution.progress) {
        inner.progress = [&](double done) {
          execution.progress((double(c) + done) / double(samples.channels));
        };
      }
      verdicts[c] = verdict_of_channel(samples.columns(c, 1), c, options, inner);
    }
    return verdicts;
  }
  const std::size_t run = std::clamp<std::size_t>(
      std::min(samples.channels / fewest_runs, longest_concurrent_series / samples.count), 1,
      widest_run);
  const auto judge = samples.is_complex() ? judge_run<Complex> : judge_run<double>;
  parallel_runs(samples.channels, run, execution,
                [&](std::size_t first, std::size_t end, const Execution& inner) {
                  judge(samples, first, end, options, inner, verdicts.data());
                });
  return verdicts;
}

}  // namespace koopspec::detail
