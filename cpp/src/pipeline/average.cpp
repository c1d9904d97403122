#include "pipeline/average.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "kernels/burg.hpp"
#include "kernels/elementary.hpp"
#include "kernels/rows.hpp"
#include "support/buffer.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

/// Few cells keep the autoregression on the lowest frequencies, which alone bear on the mean.
constexpr std::size_t most_cells = 256;
constexpr std::size_t highest_cell_order = 12;
/// A correlation below this adds nothing to the variance of a mean.
constexpr double faded_correlation = 1e-12;
/// Samples are converted in pieces of this many, which stay in the cache.
constexpr std::size_t piece_samples = 4096;
constexpr std::size_t poll_steps = 1U << 14U;
/// Channels that lie side by side are read in runs that are long enough for memory to stream, and
/// others in runs that share the work on the lines. Rows of 31 cache lines let a column be cached.
constexpr std::size_t snapshot_run = 248;
constexpr std::size_t series_run = 16;

using ByCell = std::array<double, most_cells>;

struct MeanError {
  double variance = 0;
  double dof = infinity;
};

/// Burg's reflection coefficients of a centred series, as many as the corrected Akaike criterion
/// asks for. The first is always kept: a test would drop it just when chance has made it small.
std::vector<double> reflections(ByCell& forward, std::size_t count) {
  ByCell backward = forward;
  kernels::BurgStage stage{
      forward.data(), backward.data(), forward.data(), backward.data(), 0, 0, 0, 0, nullptr, 0};
  std::vector<double> found;
  found.reserve(highest_cell_order);
  std::size_t best_order = 0;
  double log_innovation = 0;
  double best_criterion = infinity;
  for (std::size_t order = 1; order <= std::min(highest_cell_order, count / 4); ++order) {
    stage.count = count - order;
    const kernels::BurgSums sums = kernels::burg().advance(stage);
    const double k = 2 * sums.real_cross / sums.squares;
    if (!(std::abs(k) < 1)) break;
    found.push_back(k);
    stage.real_reflection = -k;
    log_innovation += std::log1p(-k * k);
    const double criterion = log_innovation + 2 * double(order + 1) / double(count - order - 2);
    if (criterion < best_criterion) {
      best_criterion = criterion;
      best_order = order;
    }
  }
  found.resize(best_order);
  return found;
}

/// The variance of the mean of `count` values, as a share of the variance of one.
double variance_share(const std::vector<double>& reflection, std::size_t count) {
  // The lattice, run backwards from a unit impulse, gives the autocorrelation.
  std::array<double, highest_cell_order + 1> backward{1};
  double total = 0;
  for (std::size_t lag = 1; lag < count; ++lag) {
    double forward = 0;
    double state = 0;
    for (std::size_t j = reflection.size(); j-- > 0;) {
      state += std::abs(backward[j]);
      forward += reflection[j] * backward[j];
      backward[j + 1] = backward[j] - reflection[j] * forward;
    }
    if (state < faded_correlation) break;
    backward[0] = forward;
    total += double(count - lag) * forward;
  }
  return std::max(1 + 2 * total / double(count), 0.0) / double(count);
}

/// The error of the mean of the first `size` values of a stationary series, which it overwrites.
MeanError mean_error(ByCell& series, std::size_t size) {
  const auto count = double(size);
  if (size < 2) return {not_a_number, not_a_number};
  const kernels::Deviations sums = kernels::rows().deviations(series.data(), size, {0, 0});
  kernels::rows().centre(series.data(), size, (sums.even + sums.odd) / count, 1, series.data());
  const double variance = sum_of_squares(series.data(), size) / count;
  if (!(variance > 0)) return {};
  std::vector<double> reflection = reflections(series, size);
  // Centring biases each coefficient by about -(1 + k) / count. No correction goes over half way
  // to 1.
  for (double& k : reflection) k += std::min((1 + k) / count, (1 - k) / 2);
  // The sum over the lower orders of the density at 0, over each one's own.
  double kernel = 0;
  for (const double k : reflection) kernel = (kernel + 1) * (1 + k) / (1 - k);
  const double relative_variance = 2 / (count - 1) + 4 * kernel / count;
  const double share = variance_share(reflection, size);
  // The variance about the sample's own mean is short by the variance of that mean.
  return {variance * share / std::max(1 - share, 1 / count), std::max(2 / relative_variance, 1.0)};
}

/// For some channels with the same gaps: the sum in each cell of the samples, less their plain mean
/// and the lines.
template <class T>
class CellSums {
 public:
  /// `first` is the verdict's index of the first channel of `samples`.
  CellSums(const SampleView& samples, const Verdict& verdict, std::size_t first,
           const Execution& execution)
      : verdict_(verdict),
        first_(first),
        width_(samples.channels),
        length_(ceil_divide(samples.count, most_cells)),
        whole_cells_(samples.count / length_),
        sums_(most_cells * width_),
        line_totals_(verdict.lines.size()) {
    runs_.reserve(most_cells);
    std::vector<T> means(width_);
    std::transform(&verdict.mean[first], &verdict.mean[first] + width_, means.begin(), narrow<T>);
    const T* const packed = width_ == 1 ? in_place<T>(samples) : nullptr;
    Buffer<T> buffer(packed != nullptr ? 0 : piece_samples);
    for (std::size_t step = 0, steps = 0; step < samples.count; step += steps) {
      steps = std::min(piece_samples / width_, samples.count - step);
      if (execution.progress && step % poll_steps < steps) execution.progress(1);
      if (width_ > 1) gather_snapshots(samples.rows(step, steps), buffer.data());
      if (width_ == 1 && packed == nullptr) gather(samples.rows(step, steps), buffer.data(), steps);
      const T* values = packed != nullptr ? packed + step : buffer.data();
      for (std::size_t n = step, cell = step / length_; n < step + steps; ++cell) {
        const std::size_t end = std::min(step + steps, (cell + 1) * length_);
        width_ == 1 ? add_series(values, n, end, cell, means[0])
                    : add_snapshots(values, n, end, cell, means);
        values += (end - n) * width_;
        n = end;
      }
      if (runs_.size() > piece_samples) subtract_lines();
    }
    subtract_lines();
  }

  /// Writes the row of one of the channels. That fails if it has gaps, unless it is alone.
  bool write(std::size_t c, AverageTable& table) const {
    const double present = sum_of(present_);
    T shift{};
    for (std::size_t cell = 0; cell < most_cells; ++cell) shift += sums_[cell * width_ + c];
    if (width_ > 1 && is_gap(shift)) return false;
    shift /= present;
    const std::size_t channel = first_ + c;
    table.value[channel] = verdict_.mean[channel] + shift;

    // The mean is a ratio of sums, and these are the terms of its linearisation. A last cell that
    // is cut short would pass for a jump.
    MeanError error;
    for (std::size_t part = 0; part < parts<T>; ++part) {
      ByCell terms{};
      std::size_t size = 0;
      double used = 0;
      for (std::size_t cell = 0; cell < whole_cells_; ++cell) {
        if (present_[cell] == 0) continue;
        const T term = (sums_[cell * width_ + c] - shift * present_[cell]) * (1 / present);
        terms[size++] = doubles(&term)[part];
        used += present_[cell];
      }
      MeanError own = mean_error(terms, size);
      own.variance *= squared_modulus(double(size)) * present / used;
      if (!(own.variance <= error.variance)) error = own;
    }
    // The share of a constant that the lines could mimic, which inflates the mean's variance.
    double collinear = 0;
    double magnitude = std::abs(verdict_.mean[channel]);
    for (std::size_t k = 0; k < line_totals_.size(); ++k) {
      if (verdict_.lines.theta[k] == 0) continue;
      collinear += (is_complex<T> ? 1 : 2) * squared_modulus(line_totals_[k] / present);
      magnitude += std::abs(modes(k)[c].real()) + std::abs(modes(k)[c].imag());
    }
    const double inflation = 1 / std::max(1 - collinear, 1 / present);
    table.std[channel] = std::hypot(std::sqrt(error.variance * inflation),
                                    std::numeric_limits<double>::epsilon() * magnitude);
    table.dof[channel] = error.dof;
    return true;
  }

 private:
  /// Consecutive samples in one cell.
  struct Run {
    std::size_t cell, first, end;
  };

  const Complex* modes(std::size_t line) const {
    return &verdict_.lines.mode[line * verdict_.mean.size() + first_];
  }

  void add_run(const Run& run) {
    if (run.end == run.first) return;
    present_[run.cell] += double(run.end - run.first);
    if (!runs_.empty() && runs_.back().cell == run.cell && runs_.back().end == run.first) {
      runs_.back().end = run.end;
    } else {
      runs_.push_back(run);
    }
  }

  /// Both take in the steps [first, end) of one cell, at which `values` starts.
  void add_snapshots(const T* values, std::size_t first, std::size_t end, std::size_t cell,
                     const std::vector<T>& means) {
    for (std::size_t n = first; n < end; ++n, values += width_) {
      for (std::size_t c = 0; c < width_; ++c) sums_[cell * width_ + c] += values[c] - means[c];
    }
    add_run({cell, first, end});
  }

  void add_series(const T* values, std::size_t first, std::size_t end, std::size_t cell, T mean) {
    const auto centred = [mean](T value) { return value - mean; };
    T sum = std::transform_reduce(values, values + (end - first), T{}, std::plus(), centred);
    if (is_gap(sum)) {
      sum = 0;
      for (std::size_t n = first; n < end; ++n, ++values) {
        if (is_gap(*values)) {
          add_run({cell, std::exchange(first, n + 1), n});
        } else {
          sum += centred(*values);
        }
      }
    }
    sums_[cell] += sum;
    add_run({cell, first, end});
  }

  /// Over a run of n samples, a wave sums to its value in the middle times
  /// sin(pi theta n) / sin(pi theta).
  void subtract_lines() {
    // The middle of each run, and then half of 1 and of each length that occurs.
    const std::size_t count = runs_.size();
    if (line_totals_.empty()) return runs_.clear();
    std::vector<double> steps(count + 1, 0.5);
    std::vector<std::size_t> length_index(count);
    for (std::size_t r = 0; r < count; ++r) {
      steps[r] = double(runs_[r].first + runs_[r].end - 1) / 2;
      const double half = double(runs_[r].end - runs_[r].first) / 2;
      std::size_t& i = length_index[r] = count;
      while (i < steps.size() && steps[i] != half) ++i;
      if (i == steps.size()) steps.push_back(half);
    }
    std::vector<double> cosines(steps.size()), sines(steps.size());
    for (std::size_t k = 0; k < line_totals_.size(); ++k) {
      const double theta = verdict_.lines.theta[k];
      if (theta == 0) continue;
      kernels::elementary().phases(steps.data(), steps.size(), theta, cosines.data(), sines.data());
      const double cosecant = 1 / sines[count];
      const Complex* const mode = modes(k);
      Complex total = 0;
      for (std::size_t r = 0; r < count; ++r) {
        const Complex wave = Complex(cosines[r], sines[r]) * (sines[length_index[r]] * cosecant);
        total += wave;
        T* const cell = &sums_[runs_[r].cell * width_];
        if (width_ == 1) {
          *cell -= narrow<T>(times(*mode, wave));
          continue;
        }
        for (std::size_t c = 0; c < width_; ++c) cell[c] -= narrow<T>(times(mode[c], wave));
      }
      line_totals_[k] += total;
    }
    runs_.clear();
  }

  const Verdict& verdict_;
  std::size_t first_;
  std::size_t width_;
  /// Of a cell. The last cell may be cut short.
  std::size_t length_;
  std::size_t whole_cells_;
  /// (cells, channels).
  std::vector<T> sums_;
  ByCell present_{};
  /// Those from which the lines have yet to be subtracted.
  std::vector<Run> runs_;
  /// The sum of exp(2 pi i theta n) over the samples, for each line.
  std::vector<Complex> line_totals_;
};

/// Channels are taken together, and again alone if they turn out to have gaps.
template <class T>
void average_channels(const SampleView& samples, const Verdict& verdict, std::size_t first,
                      std::size_t end, const Execution& execution, AverageTable& table) {
  const CellSums<T> sums(samples.columns(first, end - first), verdict, first, execution);
  for (std::size_t c = first; c < end; ++c) {
    if (!sums.write(c - first, table))
      average_channels<T>(samples, verdict, c, c + 1, execution, table);
  }
}

}  // namespace

AverageTable long_time_averages(const SampleView& samples, const Verdict& verdict,
                                const Execution& execution) {
  const std::vector<double> column(samples.channels);
  AverageTable table{verdict.mean, column, column};
  // This pass is short beside the search, so it polls for cancellation and reports no advance.
  Execution polled{samples.channels > snapshot_run / 4 ? execution.threads : 1};
  if (execution.progress) polled.progress = [&](double) { execution.progress(1); };
  const auto average = samples.is_complex() ? average_channels<Complex> : average_channels<double>;
  const bool is_side_by_side = std::abs(samples.channel_stride) < std::abs(samples.time_stride);
  parallel_runs(samples.channels, is_side_by_side ? snapshot_run : series_run, polled,
                [&](std::size_t first, std::size_t end, const Execution& inner) {
                  average(samples, verdict, first, end, inner, table);
                });
  return table;
}

}  // namespace koopspec::detail
