#include "pipeline/average.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "support/buffer.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// Few cells keep the autoregression on the lowest frequencies, which alone bear on the mean.
constexpr std::size_t most_cells = 256;
constexpr std::size_t highest_cell_order = 12;
/// Samples are converted in pieces of this size, which stay in the cache.
constexpr std::size_t piece_steps = 2048;
constexpr std::size_t piece_channels = 8;

struct MeanError {
  double variance = 0;
  double dof = infinity;
};

/// Burg's reflection coefficients of a centred series, as many as the corrected Akaike criterion
/// asks for. The first is always kept: a test would drop it just when chance has made it small.
std::vector<double> reflections(const std::vector<double>& series) {
  const auto count = double(series.size());
  std::vector<double> forward = series;
  std::vector<double> backward = series;
  std::vector<double> found;
  std::size_t best_order = 0;
  double log_innovation = 0;
  double best_criterion = infinity;
  for (std::size_t order = 1; order <= std::min(highest_cell_order, series.size() / 4); ++order) {
    double cross = 0;
    double squares = 0;
    for (std::size_t i = 0; i + order < series.size(); ++i) {
      cross += forward[i + order] * backward[i];
      squares += forward[i + order] * forward[i + order] + backward[i] * backward[i];
    }
    const double k = 2 * cross / squares;
    found.push_back(k);
    if (!(std::abs(k) < 1)) break;
    for (std::size_t i = 0; i + order < series.size(); ++i) {
      const double ahead = forward[i + order];
      forward[i + order] -= k * backward[i];
      backward[i] -= k * ahead;
    }
    log_innovation += std::log1p(-k * k);
    const double criterion = log_innovation + 2 * double(order + 1) / (count - double(order) - 2);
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
  // Levinson's recursion, run backwards, gives the autocorrelation.
  std::vector<double> correlation{1};
  correlation.reserve(count);
  std::vector<double> predictor;
  double innovation = 1;
  double total = 1;
  for (std::size_t lag = 1; lag < count; ++lag) {
    double next = std::inner_product(predictor.begin(), predictor.end(), correlation.rbegin(), 0.0);
    if (lag <= reflection.size()) {
      const double k = reflection[lag - 1];
      next += k * innovation;
      innovation *= 1 - k * k;
      const std::vector<double> reversed(predictor.rbegin(), predictor.rend());
      for (std::size_t j = 0; j < reversed.size(); ++j) predictor[j] -= k * reversed[j];
      predictor.push_back(k);
    }
    correlation.push_back(next);
    total += 2 * (1 - double(lag) / double(count)) * next;
  }
  return std::max(total, 0.0) / double(count);
}

/// The error of the mean of a stationary series.
MeanError mean_error(std::vector<double> series) {
  const auto count = double(series.size());
  if (series.size() < 2) return {not_a_number, not_a_number};
  const double mean = std::accumulate(series.begin(), series.end(), 0.0) / count;
  double variance = 0;
  for (double& value : series) variance += squared_modulus(value -= mean) / count;
  if (!(variance > 0)) return {};
  std::vector<double> reflection = reflections(series);
  // Centring biases each coefficient by about -(1 + k) / count. No correction goes over half way
  // to 1.
  for (double& k : reflection) k += std::min((1 + k) / count, (1 - k) / 2);
  // The sum over the lower orders of the density at 0, over each one's own.
  double kernel = 0;
  for (const double k : reflection) kernel = (kernel + 1) * (1 + k) / (1 - k);
  const double relative_variance = 2 / (count - 1) + 4 * kernel / count;
  const double share = variance_share(reflection, series.size());
  // The variance about the sample's own mean is short by the variance of that mean.
  return {variance * share / std::max(1 - share, 1 / count), std::max(2 / relative_variance, 1.0)};
}

/// The cells of a record, and the sum of exp(2 pi i theta n) over each for each line.
struct LineCells {
  LineCells(const LineTable& lines, std::size_t steps)
      : length(ceil_divide(steps, most_cells)),
        count(ceil_divide(steps, length)),
        whole_count(steps / length) {
    for (std::size_t k = 0; k < lines.size(); ++k) {
      const double theta = lines.theta[k];
      if (theta == 0) continue;
      rows.push_back(k);
      const auto first_steps = [&](std::size_t n) {
        return unit_phase(theta * double(n - 1) / 2) *
               (unit_phase(theta * double(n) / 2).imag() / std::sin(pi * theta));
      };
      const Complex whole = first_steps(length);
      const Complex turn = unit_phase(theta * double(length));
      Complex phase = 1;
      for (std::size_t cell = 0; cell + 1 < count; ++cell, phase = times(phase, turn))
        sums.push_back(times(phase, whole));
      sums.push_back(phase * first_steps(steps - (count - 1) * length));
    }
  }

  std::size_t length;
  std::size_t count;
  /// The last cell may be cut short.
  std::size_t whole_count;
  /// The rows of the table but that of the mean.
  std::vector<std::size_t> rows;
  /// (rows, count).
  std::vector<Complex> sums;
};

/// One channel's samples, less their plain mean, summed in each cell.
template <class T>
class ChannelCells {
 public:
  ChannelCells(const LineCells& cells, const Verdict& verdict, std::size_t channel)
      : cells_(cells), verdict_(verdict), channel_(channel) {}

  /// Takes in the samples from step `first` on.
  void add(const T* values, std::size_t first, std::size_t steps) {
    const T mean = narrow<T>(verdict_.mean[channel_]);
    for (std::size_t done = 0; done < steps;) {
      const std::size_t cell = (first + done) / cells_.length;
      const std::size_t run = std::min(steps - done, (cell + 1) * cells_.length - first - done);
      const T* const own = values + done;
      std::array<T, 4> partial{};
      std::size_t n = 0;
      for (; n + partial.size() <= run; n += partial.size()) {
        for (std::size_t j = 0; j < partial.size(); ++j) partial[j] += own[n + j] - mean;
      }
      for (; n < run; ++n) partial[0] += own[n] - mean;
      const T sum = (partial[0] + partial[2]) + (partial[1] + partial[3]);
      if (is_gap(sum)) {
        add_with_gaps(own, first + done, run, cell);
      } else {
        sums_[cell] += sum;
        present_[cell] += double(run);
      }
      done += run;
    }
  }

  /// Writes the channel's row.
  void finish(AverageTable& table) {
    const double present = std::accumulate(present_.begin(), present_.end(), 0.0);
    const Complex plain = verdict_.mean[channel_];
    // The share of a constant that the lines could mimic, which inflates the mean's variance.
    double collinear = 0;
    double magnitude = std::abs(plain);
    for (std::size_t j = 0; j < cells_.rows.size(); ++j) {
      const Complex mode = verdict_.lines.mode[cells_.rows[j] * verdict_.mean.size() + channel_];
      Complex total = 0;
      for (std::size_t cell = 0, at = j * cells_.count; cell < cells_.count; ++cell, ++at) {
        const Complex sum = cells_.sums[at] - (missed_.empty() ? 0 : missed_[at]);
        sums_[cell] -= narrow<T>(times(mode, sum));
        total += sum;
      }
      collinear += (is_complex<T> ? 1 : 2) * squared_modulus(total / present);
      magnitude += std::abs(mode);
    }
    const T shift = std::accumulate(sums_.begin(), sums_.end(), T{}) / present;
    table.value[channel_] = plain + shift;

    // The mean is a ratio of sums, and these are the terms of its linearisation. A last cell that
    // is cut short would pass for a jump.
    const std::size_t whole_cells = cells_.whole_count;
    MeanError error;
    for (std::size_t part = 0; part < parts<T>; ++part) {
      std::vector<double> terms;
      double used = 0;
      for (std::size_t cell = 0; cell < whole_cells; ++cell) {
        if (present_[cell] == 0) continue;
        const T term = (sums_[cell] - shift * present_[cell]) / present;
        terms.push_back(doubles(&term)[part]);
        used += present_[cell];
      }
      const double scale = squared_modulus(double(terms.size())) * present / used;
      MeanError own = mean_error(std::move(terms));
      own.variance *= scale;
      if (!(own.variance <= error.variance)) error = own;
    }
    const double inflation = 1 / std::max(1 - collinear, 1 / present);
    table.std[channel_] = std::hypot(std::sqrt(error.variance * inflation),
                                     std::numeric_limits<double>::epsilon() * magnitude);
    table.dof[channel_] = error.dof;
  }

 private:
  void add_with_gaps(const T* values, std::size_t first, std::size_t steps, std::size_t cell) {
    missed_.resize(cells_.sums.size());
    gaps_.clear();
    for (std::size_t n = 0; n < steps; ++n) {
      if (is_gap(values[n])) {
        gaps_.push_back(n);
      } else {
        sums_[cell] += values[n] - narrow<T>(verdict_.mean[channel_]);
      }
    }
    present_[cell] += double(steps - gaps_.size());
    // A gap's phase is the product of an entry from each of two short tables.
    const auto side = std::size_t(std::sqrt(double(steps))) + 1;
    std::vector<Complex> fine(side, 1);
    for (std::size_t j = 0; j < cells_.rows.size(); ++j) {
      const double theta = verdict_.lines.theta[cells_.rows[j]];
      const Complex turn = unit_phase(theta);
      for (std::size_t n = 1; n < side; ++n) fine[n] = times(fine[n - 1], turn);
      const Complex stride = times(fine.back(), turn);
      Complex coarse = unit_phase(theta * double(first));
      Complex missed = 0;
      std::size_t base = 0;
      for (const std::size_t gap : gaps_) {
        for (; gap >= base + side; base += side) coarse = times(coarse, stride);
        missed += times(coarse, fine[gap - base]);
      }
      missed_[j * cells_.count + cell] += missed;
    }
  }

  const LineCells& cells_;
  const Verdict& verdict_;
  std::size_t channel_;
  std::array<T, most_cells> sums_{};
  std::array<double, most_cells> present_{};
  /// What the gaps take from LineCells::sums; empty if there are none.
  std::vector<Complex> missed_;
  std::vector<std::size_t> gaps_;
};

template <class T>
void average_channels(const SampleView& samples, const Verdict& verdict, const LineCells& cells,
                      std::size_t first, std::size_t end, const Execution& execution,
                      AverageTable& table) {
  std::vector<ChannelCells<T>> channels;
  channels.reserve(end - first);
  for (std::size_t c = first; c < end; ++c) channels.emplace_back(cells, verdict, c);
  const std::size_t pitch = staggered(std::min(piece_steps, samples.count));
  Buffer<T> buffer(channels.size() * pitch);
  for (std::size_t step = 0; step < samples.count; step += piece_steps) {
    if (execution.progress) execution.progress(1);
    const SampleView piece = samples.columns(first, channels.size())
                                 .rows(step, std::min(piece_steps, samples.count - step));
    const T* const packed = channels.size() == 1 ? in_place<T>(piece) : nullptr;
    if (packed == nullptr) gather(piece, buffer.data(), pitch);
    for (std::size_t c = 0; c < channels.size(); ++c)
      channels[c].add(packed != nullptr ? packed : &buffer[c * pitch], step, piece.count);
  }
  for (ChannelCells<T>& channel : channels) channel.finish(table);
}

}  // namespace

AverageTable long_time_averages(const SampleView& samples, const Verdict& verdict,
                                const Execution& execution) {
  const LineCells cells(verdict.lines, samples.count);
  const std::vector<double> column(samples.channels);
  AverageTable table{verdict.mean, column, column};
  // This pass is short beside the search, so it polls for cancellation and reports no advance.
  Execution polled{samples.channels > piece_channels * piece_channels ? execution.threads : 1};
  if (execution.progress) polled.progress = [&](double) { execution.progress(1); };
  const auto average = samples.is_complex() ? average_channels<Complex> : average_channels<double>;
  parallel_runs(samples.channels, piece_channels, polled,
                [&](std::size_t first, std::size_t end, const Execution& inner) {
                  average(samples, verdict, cells, first, end, inner, table);
                });
  return table;
}

}  // namespace koopspec::detail
