#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// What one reading of a channel shows, in the caller's units.
struct ChannelSummary {
  /// 0 if there is no sample.
  Complex mean;
  double variance = 0;
  /// Samples that are not gaps.
  std::size_t present = 0;
  /// In the inner product over the channels.
  double weight = 1;
};

/// A record as the line search sees it: the channels that vary, from the first sample present to
/// the last, each less its mean and divided by one power of two. It holds no copy of the samples.
///
/// A series of this kind is stored in rows of doubles: one, or the real and the imaginary parts.
class Record {
 public:
  /// Reads `samples` once. `weights` is empty, or has the inner product's weight for each channel.
  /// Throws std::invalid_argument for an infinite sample, or a variance that a double cannot hold.
  Record(const SampleView& samples, const std::vector<double>& weights, const Execution& execution);

  /// Writes steps [from, from + steps) of the live channels [channel, channel + width) as rows
  /// `pitch` apart, with NaN at the gaps. `scratch` is work space.
  void load(std::size_t channel, std::size_t width, std::size_t from, std::size_t steps,
            double* rows, std::size_t pitch, std::vector<Complex>& scratch) const;

  /// All the steps of the first `width` live channels, in rows `pitch` apart and padded with zeros.
  std::vector<double> rows(std::size_t width, std::size_t pitch) const;
  /// Another record, with the weights of this one.
  Record with_samples(const SampleView& other, const Execution& execution) const;

  std::size_t parts() const { return is_complex ? 2 : 1; }
  std::size_t channels() const { return live.size(); }
  const ChannelSummary& summary(std::size_t channel) const { return summaries[live[channel]]; }
  bool has_gaps_in(std::size_t channel) const { return summary(channel).present < count; }
  double share_present(std::size_t channel) const {
    return double(summary(channel).present) / double(count);
  }
  /// The most samples that a live channel has.
  std::size_t most_present() const;
  bool is_quantized() const;
  /// All that the caller gave.
  const SampleView& samples() const { return samples_; }
  /// The time of step n, which lines take their phase from: 0 in the middle of the record.
  double time(std::size_t step) const {
    const std::size_t middle = count / 2;
    return double(step) - double(middle);
  }

  bool is_complex;
  /// For every channel of the caller's, live or not.
  std::vector<ChannelSummary> summaries;
  /// The indices of the channels that vary and have a weight.
  std::vector<std::size_t> live;
  /// The caller's index of step 0, and the number of steps.
  std::size_t first = 0;
  std::size_t count = 0;
  bool has_gaps = false;
  /// What the samples are divided by.
  double unit = 1;
  /// The largest amplitude that rounding in double precision can give to a line.
  double rounding = 0;
  /// For each live channel, the step of a much coarser grid on which its samples lie, such as whole
  /// numbers; or 0.
  std::vector<double> quantization_steps;

 private:
  SampleView samples_;
};

}  // namespace koopspec::detail
