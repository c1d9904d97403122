#include "koopspec/projection.hpp"

#include <algorithm>
#include <cstdint>
#include <map>
#include <stdexcept>
#include <string>
#include <utility>

#include "projection/filter_pass.hpp"
#include "support/gather.hpp"
#include "support/scalar.hpp"

namespace koopspec {
namespace detail {
namespace {

std::vector<FilterDesign> design_filters(const std::vector<Region>& regions, std::size_t order,
                                         const ProjectionOptions& options,
                                         const Execution& execution) {
  if (regions.empty()) throw std::invalid_argument("there are no regions; give at least one");
  std::vector<FilterDesign> designs;
  designs.reserve(regions.size());
  for (const Region& region : regions) {
    designs.push_back(design_filter(region, order, options, execution));
  }
  return designs;
}

template <class T>
std::optional<T> checked_fill(std::optional<Complex> fill) {
  if (!fill) return std::nullopt;
  if (!is_finite(*fill)) {
    throw std::invalid_argument("fill is NaN or infinite; use a finite number, or leave it out");
  }
  if (!is_complex<T> && fill->imag() != 0) {
    throw std::invalid_argument("fill is complex, but the samples are real; use a real number");
  }
  return narrow<T>(*fill);
}

void check_channels(std::size_t channels) {
  constexpr std::size_t max_channels = std::size_t{1} << 24U;
  if (channels >= 1 && channels <= max_channels) return;
  throw std::invalid_argument("channels=" + std::to_string(channels) +
                              " is not allowed; use 1 to " + std::to_string(max_channels));
}

/// What the outputs must know of each filter, and the checks on them.
class Results {
 public:
  Results(const std::vector<FilterDesign>& designs, std::size_t channels, bool complex_samples)
      : channels_(channels) {
    check_channels(channels);
    for (const FilterDesign& design : designs) {
      before_.push_back(design.before);
      is_real_.push_back(design.is_real && !complex_samples);
    }
  }

  [[nodiscard]] bool is_real(std::size_t region) const { return is_real_.at(region); }
  [[nodiscard]] std::size_t longest_before() const {
    return *std::max_element(before_.begin(), before_.end());
  }

  void check(const ProjectionOutput* outputs, std::size_t count, std::size_t rows) const {
    if (count != before_.size()) {
      throw std::invalid_argument("there are " + std::to_string(count) + " outputs for " +
                                  std::to_string(before_.size()) + " regions; give one for each");
    }
    for (std::size_t region = 0; region < count; ++region) {
      const ProjectionOutput& output = outputs[region];
      if (!output.is_complex && !is_real_[region]) {
        throw std::invalid_argument(
            "the projection is complex, but its output is real; give it a complex output, or use "
            "real samples and a mirrored region");
      }
      if (output.data == nullptr && rows > 0) {
        throw std::invalid_argument("the pointer to the output is null");
      }
      if (output.pitch != 0 && output.pitch < rows) {
        throw std::invalid_argument("the output's pitch is " + std::to_string(output.pitch) +
                                    ", but " + std::to_string(rows) + " steps must fit in it");
      }
    }
  }

  /// Sets to NaN those among `rows` rows whose sums would start before the record does.
  void blank_start(const Destination& destination, std::size_t rows) const {
    for (std::size_t region = 0; region < before_.size(); ++region) {
      if (destination.first_step >= before_[region]) continue;
      const auto early = static_cast<std::size_t>(before_[region] - destination.first_step);
      fill_rows_with_nan(destination.outputs[region], channels_, 0, std::min(early, rows));
    }
  }

  void blank(const ProjectionOutput* outputs, std::size_t first, std::size_t end) const {
    for (std::size_t region = 0; region < before_.size(); ++region) {
      fill_rows_with_nan(outputs[region], channels_, first, end);
    }
  }

 private:
  std::size_t channels_;
  std::vector<std::size_t> before_;
  std::vector<bool> is_real_;
};

/// One pass for each span and algorithm among the designs.
template <class T>
std::vector<FilterPass<T>> make_passes(std::vector<FilterDesign> designs, std::size_t order,
                                       std::size_t channels, std::size_t steps,
                                       std::optional<T> fill, const Execution& execution) {
  std::map<std::pair<std::size_t, bool>, std::vector<std::size_t>> kinds;
  for (std::size_t region = 0; region < designs.size(); ++region) {
    kinds[{designs[region].before, designs[region].lines.empty()}].push_back(region);
  }
  std::vector<FilterPass<T>> passes;
  for (const auto& kind : kinds) {
    std::vector<FilterDesign> members;
    members.reserve(kind.second.size());
    for (const std::size_t region : kind.second) members.push_back(std::move(designs[region]));
    passes.emplace_back(members, kind.second, order, channels, steps, fill, execution);
  }
  return passes;
}

template <class T>
void run_passes(const SampleView& samples, std::vector<FilterDesign> designs, std::size_t order,
                const Destination& destination, std::optional<Complex> fill,
                const Execution& execution) {
  auto passes = make_passes<T>(std::move(designs), order, samples.channels, samples.count,
                               checked_fill<T>(fill), execution);
  for (std::size_t index = 0; index < passes.size(); ++index) {
    Execution share{execution.threads};
    if (execution.progress) {
      share.progress = [&](double fraction) {
        execution.progress((static_cast<double>(index) + fraction) /
                           static_cast<double>(passes.size()));
      };
    }
    passes[index].run(samples, 0, destination, share);
  }
}

void filter_record(const SampleView& samples, std::vector<FilterDesign> designs, std::size_t order,
                   const std::vector<ProjectionOutput>& outputs, std::optional<Complex> fill,
                   const Execution& execution) {
  const Results results(designs, samples.channels, samples.is_complex());
  if (const std::size_t reach = results.longest_before() + order; samples.count <= reach) {
    const std::size_t most = (std::max<std::size_t>(samples.count, 1) - 1) / (reach / order);
    throw std::invalid_argument(
        "order=" + std::to_string(order) + " needs more than " + std::to_string(reach) +
        " samples, but the series has " + std::to_string(samples.count) +
        (most == 0 ? "; use a longer series" : "; use order <= " + std::to_string(most)));
  }
  results.check(outputs.data(), outputs.size(), samples.count);
  if (samples.data == nullptr) throw std::invalid_argument("the pointer to the values is null");
  const Destination destination{outputs.data(), 0};
  const auto run = samples.is_complex() ? run_passes<Complex> : run_passes<double>;
  run(samples, std::move(designs), order, destination, fill, execution);
  results.blank_start(destination, samples.count);
  results.blank(outputs.data(), samples.count - order, samples.count);
}

}  // namespace
}  // namespace detail

/// The part of a stream that does not depend on the type of its samples.
class ProjectionFilter::Impl {
 public:
  Impl(const std::vector<detail::FilterDesign>& designs, std::size_t order, std::size_t channels,
       bool is_complex)
      : results_(designs, channels, is_complex), order_(order), channels_(channels) {}
  Impl(const Impl&) = delete;
  Impl& operator=(const Impl&) = delete;
  virtual ~Impl() = default;

  [[nodiscard]] bool is_real(std::size_t region) const { return results_.is_real(region); }
  [[nodiscard]] std::size_t pending() const {
    return static_cast<std::size_t>(std::min<std::uint64_t>(seen_, order_));
  }
  [[nodiscard]] std::size_t ready(std::size_t steps) const {
    return steps - std::min(steps, order_ - pending());
  }

  [[nodiscard]] std::uint64_t seen() const { return seen_; }
  [[nodiscard]] virtual SampleView latest() const = 0;
  virtual void resume(const SampleView& earlier, std::uint64_t total) = 0;

  std::size_t process(const SampleView& chunk, const ProjectionOutput* outputs, std::size_t count,
                      const Execution& execution) {
    if (chunk.channels != channels_) {
      throw std::invalid_argument("the chunk has " + std::to_string(chunk.channels) +
                                  " channels, but the filter has " + std::to_string(channels_));
    }
    const std::size_t rows = ready(chunk.count);
    results_.check(outputs, count, rows);
    const detail::Destination destination{outputs, seen_ - pending()};
    advance(chunk, destination, execution);
    results_.blank_start(destination, rows);
    seen_ += chunk.count;
    return rows;
  }

  std::size_t flush(const ProjectionOutput* outputs, std::size_t count) {
    const std::size_t rows = pending();
    results_.check(outputs, count, rows);
    results_.blank(outputs, 0, rows);
    seen_ = 0;
    return rows;
  }

 protected:
  virtual void advance(const SampleView& chunk, const detail::Destination& destination,
                       const Execution& execution) = 0;

  detail::Results results_;
  std::size_t order_;
  std::size_t channels_;
  /// The number of steps of this record that have been fed in.
  std::uint64_t seen_ = 0;
};

namespace detail {
namespace {

/// Keeps the latest steps of each channel. A short chunk is appended to them and filtered there. Of
/// a long one only the start is, and the rest is filtered where it lies.
template <class T>
class FilteredStream final : public ProjectionFilter::Impl {
 public:
  FilteredStream(std::vector<FilterDesign> designs, std::size_t order, std::size_t channels,
                 std::optional<Complex> fill, const Execution& execution)
      : Impl(designs, order, channels, is_complex<T>),
        fill_(checked_fill<T>(fill)),
        reach_(results_.longest_before() + order),
        capacity_(2 * reach_ + 8),
        history_(capacity_ * channels),
        passes_(make_passes<T>(std::move(designs), order, channels, 0, fill_, execution)) {}

  [[nodiscard]] SampleView latest() const override {
    const std::size_t count = remembered(seen_);
    return history(used_ - count, count);
  }

  void resume(const SampleView& earlier, std::uint64_t total) override {
    if (seen_ != 0) throw std::invalid_argument("a record is under way; call flush() first");
    if (earlier.count != remembered(total) || earlier.channels != channels_ ||
        earlier.is_complex() != is_complex<T>) {
      throw std::invalid_argument(
          "the history does not fit; take it from a filter made with the same arguments");
    }
    store(earlier, 0, total - earlier.count);
    drop_carries();
    used_ = earlier.count;
    seen_ = total;
  }

 private:
  void advance(const SampleView& chunk, const Destination& destination,
               const Execution& execution) override {
    if (chunk.is_complex() && !is_complex<T>) {
      throw std::invalid_argument(
          "the chunk is complex, but the filter is real; make the filter for complex samples");
    }
    if (seen_ == 0) keep_last(0);
    const std::size_t head = chunk.count <= capacity_ - reach_ ? chunk.count : reach_;
    if (used_ + head > capacity_) keep_last(reach_);
    store(chunk.rows(0, head), used_, seen_);
    try {
      for (FilterPass<T>& pass : passes_) {
        const std::size_t reach = pass.before() + order_;
        const std::size_t past = std::min(used_, reach);
        const bool is_short = head == chunk.count;
        pass.run(history(used_ - past, past + (is_short ? head : reach)), seen_ - past, destination,
                 execution, is_short);
        if (!is_short) pass.run(chunk, seen_, destination, execution);
      }
    } catch (...) {
      drop_carries();
      throw;
    }
    if (head == chunk.count) {
      used_ += head;
    } else {
      store(chunk.rows(chunk.count - reach_, reach_), 0, seen_ + chunk.count - reach_);
      used_ = reach_;
    }
  }

  /// Returns how many of the `total` steps so far are needed by later sums.
  [[nodiscard]] std::size_t remembered(std::uint64_t total) const {
    return static_cast<std::size_t>(std::min<std::uint64_t>(total, reach_));
  }

  /// Puts `steps`, which start at step `start` of the record, into the history from `row` on.
  void store(const SampleView& steps, std::size_t row, std::uint64_t start) {
    gather(steps, &history_[row], capacity_);
    for (std::size_t c = 0; c < channels_; ++c) {
      T* values = &history_[c * capacity_ + row];
      for (std::size_t i = 0; i < steps.count; ++i) {
        if (is_finite(values[i])) continue;
        if (!is_gap(values[i])) throw_infinite_sample(start + i, c, channels_);
        if (fill_) values[i] = *fill_;
      }
    }
  }

  /// Makes room in the history. Restarting the running sums here keeps their rounding from growing.
  void keep_last(std::size_t steps) {
    for (std::size_t c = 0; c < channels_; ++c) {
      T* values = &history_[c * capacity_];
      std::copy_n(values + (used_ - steps), steps, values);
    }
    used_ = steps;
    drop_carries();
  }

  void drop_carries() {
    for (FilterPass<T>& pass : passes_) pass.drop_carry();
  }

  [[nodiscard]] SampleView history(std::size_t first, std::size_t steps) const {
    SampleView view(&history_[first], steps, channels_);
    view.time_stride = sizeof(T);
    view.channel_stride = static_cast<std::ptrdiff_t>(capacity_ * sizeof(T));
    return view;
  }

  std::optional<T> fill_;
  /// The length of the longest filter, less one.
  std::size_t reach_;
  std::size_t capacity_;
  std::size_t used_ = 0;
  /// The history of channel c starts at c * capacity_.
  Buffer<T> history_;
  std::vector<FilterPass<T>> passes_;
};

}  // namespace
}  // namespace detail

void project(const SampleView& samples, const std::vector<Region>& regions, std::size_t order,
             const std::vector<ProjectionOutput>& outputs, const ProjectionOptions& options,
             const Execution& execution) {
  detail::filter_record(samples, detail::design_filters(regions, order, options, execution), order,
                        outputs, options.fill, execution);
}

void apply_coefficients(const SampleView& samples, const std::vector<Complex>& coefficients,
                        const ProjectionOutput& output, std::optional<Complex> fill,
                        const Execution& execution) {
  detail::filter_record(samples, {detail::design_filter(coefficients)}, coefficients.size() / 2,
                        {output}, fill, execution);
}

ProjectionFilter::ProjectionFilter(const std::vector<Region>& regions, std::size_t order,
                                   std::size_t channels, Field field,
                                   const ProjectionOptions& options)
    : ProjectionFilter(regions, order, channels, field, options, Execution{}) {}

ProjectionFilter::ProjectionFilter(const std::vector<Region>& regions, std::size_t order,
                                   std::size_t channels, Field field,
                                   const ProjectionOptions& options, const Execution& execution) {
  auto designs = detail::design_filters(regions, order, options, execution);
  if (field == Field::complex) {
    impl_ = std::make_unique<detail::FilteredStream<Complex>>(std::move(designs), order, channels,
                                                              options.fill, execution);
  } else {
    impl_ = std::make_unique<detail::FilteredStream<double>>(std::move(designs), order, channels,
                                                             options.fill, execution);
  }
}

ProjectionFilter::ProjectionFilter(const Region& region, std::size_t order, std::size_t channels,
                                   Field field, const ProjectionOptions& options)
    : ProjectionFilter(std::vector<Region>{region}, order, channels, field, options) {}

ProjectionFilter::ProjectionFilter(ProjectionFilter&&) noexcept = default;
ProjectionFilter& ProjectionFilter::operator=(ProjectionFilter&&) noexcept = default;
ProjectionFilter::~ProjectionFilter() = default;

std::size_t ProjectionFilter::process(const SampleView& chunk,
                                      const std::vector<ProjectionOutput>& outputs,
                                      const Execution& execution) {
  return impl_->process(chunk, outputs.data(), outputs.size(), execution);
}

std::size_t ProjectionFilter::process(const SampleView& chunk, const ProjectionOutput& output,
                                      const Execution& execution) {
  return impl_->process(chunk, &output, 1, execution);
}

std::size_t ProjectionFilter::flush(const std::vector<ProjectionOutput>& outputs) {
  return impl_->flush(outputs.data(), outputs.size());
}

std::size_t ProjectionFilter::flush(const ProjectionOutput& output) {
  return impl_->flush(&output, 1);
}

std::size_t ProjectionFilter::ready(std::size_t steps) const { return impl_->ready(steps); }
std::size_t ProjectionFilter::pending() const { return impl_->pending(); }
bool ProjectionFilter::is_real(std::size_t region) const { return impl_->is_real(region); }
std::uint64_t ProjectionFilter::steps() const { return impl_->seen(); }
SampleView ProjectionFilter::history() const { return impl_->latest(); }

void ProjectionFilter::resume(const SampleView& history, std::uint64_t steps) {
  impl_->resume(history, steps);
}

}  // namespace koopspec
