#include "projection/filter_pass.hpp"

#include <algorithm>
#include <array>

#include "kernels/convert.hpp"
#include "support/gather.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// Channels that lie side by side are taken together, so that each cache line is visited once.
constexpr std::size_t max_group = 8;
/// Past this length, a group's work space would cost more than the cache lines that it saves.
constexpr std::size_t max_grouped_length = std::size_t{1} << 18U;
/// A task of this many values is worth a thread, and keeps threads off each other's pages.
constexpr std::size_t task_values = std::size_t{1} << 19U;

/// A ProjectionOutput as doubles.
struct Layout {
  double* data;
  std::size_t parts;
  std::size_t time_stride;
  std::size_t channel_stride;

  Layout(const ProjectionOutput& output, std::size_t channels)
      : data(static_cast<double*>(output.data)),
        parts(output.is_complex ? 2 : 1),
        time_stride(parts * (output.pitch == 0 ? channels : 1)),
        channel_stride(parts * (output.pitch == 0 ? 1 : output.pitch)) {}

  [[nodiscard]] double* at(std::size_t row, std::size_t channel) const {
    return data + row * time_stride + channel * channel_stride;
  }
};

/// Copies `rows` values of `from_parts` doubles from each of `width` slots to the output at `to`.
template <std::size_t from_parts, std::size_t to_parts>
void scatter(const double* from, std::size_t pitch, std::size_t rows, std::size_t width, double* to,
             const Layout layout) {
  for (std::size_t row = 0; row < rows; ++row, to += layout.time_stride) {
    // Rows may lie pages apart, where the processor's own prefetching does not follow.
    if (row + 16 < rows) __builtin_prefetch(to + 16 * layout.time_stride, 1);
    for (std::size_t slot = 0; slot < width; ++slot) {
      const double* value = from + slot * pitch + row * from_parts;
      to[slot * layout.channel_stride] = value[0];
      if constexpr (to_parts == 2) {
        const double zero_or_gap = is_gap(value[0]) ? not_a_number : 0;
        to[slot * layout.channel_stride + 1] = from_parts == 2 ? value[1] : zero_or_gap;
      }
    }
  }
}

/// Sets to NaN each of `outputs` results that has a gap among its `span` values.
void blank_gaps(const std::uint8_t* gaps, std::size_t span, std::size_t outputs,
                std::size_t value_parts, double* results) {
  std::size_t blanked = 0;
  for (std::size_t i = 0; i < outputs + span - 1; ++i) {
    if (gaps[i] == 0) continue;
    const std::size_t first = std::max(blanked, i < span ? 0 : i - span + 1);
    blanked = std::min(i + 1, outputs);
    std::fill(results + first * value_parts, results + blanked * value_parts, not_a_number);
  }
}

}  // namespace

void fill_rows_with_nan(const ProjectionOutput& output, std::size_t channels, std::size_t first,
                        std::size_t end) {
  if (first >= end) return;
  const Layout layout(output, channels);
  if (output.pitch == 0) {
    std::fill(layout.at(first, 0), layout.at(end, 0), not_a_number);
    return;
  }
  for (std::size_t c = 0; c < channels; ++c) {
    std::fill(layout.at(first, c), layout.at(end, c), not_a_number);
  }
}

template <class T>
struct FilterPass<T>::Job {
  const SampleView& samples;
  std::uint64_t start;
  const Destination& destination;
  bool carry;
  std::size_t outputs;
  /// A unit of work is one block of one group of channels.
  std::size_t groups;
  std::size_t units;
  std::size_t units_per_task;
};

template <class T>
FilterPass<T>::FilterPass(const std::vector<FilterDesign>& designs,
                          std::vector<std::size_t> regions, std::size_t order, std::size_t channels,
                          std::size_t steps, std::optional<T> fill, const Execution& execution)
    : regions_(std::move(regions)),
      before_(designs.front().before),
      span_(before_ + order + 1),
      channels_(channels),
      fill_(fill),
      scratch_(1) {
  const std::size_t outputs = steps == 0 ? 0 : steps - span_ + 1;
  bank_ = designs.front().lines.empty() ? overlap_save<T>(designs, outputs, execution)
                                        : running_sums<T>(designs, order);
  for (const FilterDesign& design : designs) result_parts_.push_back(design.is_real ? parts<T> : 2);
  block_ = steps == 0 ? bank_->block() : std::min(bank_->block(), outputs);
  // An odd number of cache lines keeps the slots in different cache sets.
  pitch_ = (ceil_divide(block_ + span_, 8) | 1U) * 8;
  group_ = pitch_ > max_grouped_length ? 1 : std::min(channels, max_group);
  if (steps == 0) carries_.assign(channels * bank_->carry_size(), not_a_number);
  reserve(scratch_.front());
}

template <class T>
void FilterPass<T>::reserve(Scratch& scratch) const {
  scratch.values.reserve(group_ * pitch_);
  scratch.gaps.reserve(group_ * pitch_);
  scratch.shared.reserve(group_ * bank_->shared_size());
  scratch.results.reserve(group_ * 2 * pitch_);
  scratch.work.reserve(bank_->work_size());
}

template <class T>
void FilterPass<T>::drop_carry() {
  std::fill(carries_.begin(), carries_.end(), not_a_number);
}

template <class T>
void FilterPass<T>::run(const SampleView& samples, std::uint64_t start,
                        const Destination& destination, const Execution& execution, bool carry) {
  if (samples.count < span_) return;
  const std::size_t outputs = samples.count - span_ + 1;
  // Blocks may run in any order, so only a single one can take a carry.
  carry = carry && outputs <= block_;
  if (!carry) drop_carry();
  const std::size_t groups = ceil_divide(channels_, group_);
  const std::size_t units = groups * ceil_divide(outputs, block_);
  const std::size_t unit_values = (std::min(outputs, block_) + span_ / 8) * group_;
  const Job job{samples, start,  destination, carry,
                outputs, groups, units,       ceil_divide(task_values, unit_values)};
  const std::size_t tasks = ceil_divide(units, job.units_per_task);
  scratch_.resize(std::max(scratch_.size(), worker_count(tasks, execution)));
  parallel_for(tasks, execution, [this, &job](std::size_t task, const Worker& worker) {
    run_task(job, task, worker);
  });
}

template <class T>
void FilterPass<T>::run_task(const Job& job, std::size_t task, const Worker& worker) {
  reserve(scratch_[worker.index()]);
  const std::size_t end = std::min(job.units, (task + 1) * job.units_per_task);
  for (std::size_t unit = task * job.units_per_task; unit < end; ++unit) {
    run_block(job, unit / job.groups * block_, unit % job.groups * group_, worker);
  }
}

template <class T>
void FilterPass<T>::run_block(const Job& job, std::size_t first, std::size_t channel,
                              const Worker& worker) {
  Scratch& scratch = scratch_[worker.index()];
  const std::size_t outputs = std::min(block_, job.outputs - first);
  const std::size_t width = std::min(group_, channels_ - channel);
  const SampleView block = job.samples.rows(first, outputs + span_ - 1).columns(channel, width);
  const bool is_long = pitch_ > max_grouped_length;
  const bool is_readable = in_place<T>(block) != nullptr;
  if (!is_readable) gather(block, scratch.values.data(), pitch_);

  std::array<InputBlock<T>, max_group> stretches;
  std::array<bool, max_group> is_repaired{};
  for (std::size_t slot = 0; slot < width; ++slot) {
    InputBlock<T>& stretch = stretches[slot];
    stretch.values =
        is_readable ? in_place<T>(block.columns(slot, 1)) : &scratch.values[slot * pitch_];
    stretch.outputs = outputs;
    if (is_long) stretch.worker = &worker;
    if (is_readable && channels_ == 1) {
      stretch.ahead = stretch.values + block.count;
      stretch.ahead_count = std::min(block_, job.outputs - first - outputs);
    }
    stretch.shared = scratch.shared.data() + slot * bank_->shared_size();
    if (job.carry) stretch.carry = carries_.data() + (channel + slot) * bank_->carry_size();
    bank_->prepare(stretch);
  }

  const auto row =
      static_cast<std::size_t>(job.start + before_ + first - job.destination.first_step);
  for (std::size_t filter = 0; filter < regions_.size(); ++filter) {
    if (filter > 0 || is_long) worker.poll();
    const Layout layout(job.destination.outputs[regions_[filter]], channels_);
    const std::size_t value_parts = result_parts_[filter];
    const bool is_direct = layout.parts == value_parts && layout.time_stride == value_parts;
    for (std::size_t slot = 0; slot < width; ++slot) {
      double* out =
          is_direct ? layout.at(row, channel + slot) : &scratch.results[slot * 2 * pitch_];
      std::uint8_t* gaps = &scratch.gaps[slot * pitch_];
      // Gaps show in the result, so a record without any is never scanned for them.
      if (!bank_->apply(stretches[slot], filter, scratch.work.data(), out) && !is_repaired[slot]) {
        repair(job, first, channel + slot, stretches[slot], &scratch.values[slot * pitch_], gaps);
        is_repaired[slot] = true;
        bank_->apply(stretches[slot], filter, scratch.work.data(), out);
      }
      if (is_repaired[slot] && !fill_) blank_gaps(gaps, span_, outputs, value_parts, out);
    }
    if (is_direct) continue;
    if (layout.parts == 1 && layout.channel_stride == 1) {
      kernels::convert().transpose(scratch.results.data(), std::ptrdiff_t(2 * pitch_), width,
                                   outputs, layout.at(row, channel), layout.time_stride);
      continue;
    }
    const auto copy = value_parts == 2    ? scatter<2, 2>
                      : layout.parts == 2 ? scatter<1, 2>
                                          : scatter<1, 1>;
    copy(scratch.results.data(), 2 * pitch_, outputs, width, layout.at(row, channel), layout);
  }
}

/// Points `stretch` at a copy of its values with the gaps filled, and flags those in `gaps`.
template <class T>
void FilterPass<T>::repair(const Job& job, std::size_t first, std::size_t channel,
                           InputBlock<T>& stretch, T* copy, std::uint8_t* gaps) const {
  const T fill = fill_.value_or(T{});
  for (std::size_t i = 0; i < stretch.outputs + span_ - 1; ++i) {
    const T value = stretch.values[i];
    const bool is_missing = is_gap(value);
    if (!is_missing && !is_finite(value)) {
      throw_infinite_sample(job.start + first + i, channel, channels_);
    }
    gaps[i] = is_missing ? 1 : 0;
    copy[i] = is_missing ? fill : value;
  }
  stretch.values = copy;
  if (stretch.carry != nullptr) std::fill_n(stretch.carry, bank_->carry_size(), not_a_number);
  stretch.carry = nullptr;
  bank_->prepare(stretch);
}

template class FilterPass<double>;
template class FilterPass<Complex>;

}  // namespace koopspec::detail
