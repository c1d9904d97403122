#include "diagnose/local_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <utility>

#include "support/gather.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_local_cells = 1024;
/// The lags rise geometrically to this share of the record, or to `longest_variogram_lag`. The long
/// ones compare the phase of an oscillation with its later phase, and so show a drift of frequency.
constexpr std::size_t variogram_lags = 16, record_over_lag = 4, longest_variogram_lag = 1U << 17U;
/// The means of more channels than this are added up with pseudo-random signs into this many sums,
/// which keeps the expected sum of their squares.
constexpr std::size_t most_means = 8;
/// The samples are converted in tiles of this many channels and steps, and a lag more.
constexpr std::size_t tile_channels = 8, tile_steps = 1U << 15U;

std::vector<std::size_t> choose_lags(std::size_t count) {
  const auto longest = static_cast<double>(
      std::clamp<std::size_t>(count / record_over_lag, 1, longest_variogram_lag));
  std::vector<std::size_t> lags;
  for (std::size_t i = 0; i < variogram_lags; ++i) {
    const double exponent = static_cast<double>(i) / (variogram_lags - 1);
    const auto lag = static_cast<std::size_t>(std::lround(std::pow(longest, exponent)));
    if (lags.empty() || lag > lags.back()) lags.push_back(lag);
  }
  return lags;
}

/// The sum of some terms of one channel in each cell, and their number.
struct CellSums {
  std::vector<double> sum, count;

  explicit CellSums(std::size_t cells) : sum(cells), count(cells) {}

  /// Adds term(i), unless it is not finite, for the steps i from `first` up to `end`.
  template <class Term>
  void add(std::size_t first, std::size_t end, std::size_t cell_steps, const Term& term) {
    end = std::min(end, sum.size() * cell_steps);
    for (std::size_t cell = first / cell_steps, i = first; i < end; ++cell) {
      double total = 0;
      std::size_t terms = 0;
      for (const std::size_t stop = std::min(end, (cell + 1) * cell_steps); i < stop; ++i) {
        const double value = term(i);
        const bool is_finite = std::isfinite(value);
        total += is_finite ? value : 0;
        terms += is_finite ? 1 : 0;
      }
      sum[cell] += total;
      count[cell] += static_cast<double>(terms);
    }
  }

  /// The mean of the last quarter of the terms.
  double final_level() const {
    const double wanted = sum_of(count) / 4;
    double total = 0;
    double terms = 0;
    for (std::size_t cell = sum.size(); terms < wanted; --cell) {
      total += sum[cell - 1];
      terms += count[cell - 1];
    }
    return terms > 0 ? total / terms : 0;
  }
};

/// The sums of one channel: of each part of its values, and of each variogram.
struct ChannelSums {
  std::vector<CellSums> parts, variograms;
};

/// The statistics of all the channels so far.
class PooledStatistics {
 public:
  PooledStatistics(const SampleView& samples, const std::vector<std::size_t>& lags)
      : cell_steps_((samples.count + most_local_cells - 1) / most_local_cells),
        parts_(samples.is_complex() ? 2 : 1) {
    add_statistic(samples.count / cell_steps_, std::min(parts_ * samples.channels, most_means));
    for (const std::size_t lag : lags) {
      add_statistic((samples.count - lag) / cell_steps_, 1);
      statistics_.back().is_variogram = true;
    }
  }

  std::size_t cell_steps() const { return cell_steps_; }

  ChannelSums empty_sums() const {
    ChannelSums sums{std::vector<CellSums>(parts_, CellSums(statistics_[0].size())), {}};
    for (std::size_t i = 1; i < statistics_.size(); ++i) {
      sums.variograms.emplace_back(statistics_[i].size());
    }
    return sums;
  }

  /// Each channel departs from its own level, so one that starts late changes no statistic. Its
  /// gaps count for as much as its variance does.
  void add(const ChannelSums& sums) {
    double variance = std::numeric_limits<double>::min();
    for (const CellSums& lag : sums.variograms) variance = std::max(variance, lag.final_level());
    total_variance_ += variance;
    for (std::size_t i = 0; i < sums.variograms.size(); ++i) {
      statistics_[i + 1].level += add_departures(sums.variograms[i], 0, 1, statistics_[i + 1]);
      add_presence(sums.variograms[i], variance, statistics_[i + 1]);
    }
    for (const CellSums& part : sums.parts) {
      // The top bit of a multiplicative hash is the sign.
      const std::uint64_t hash = (means_ * means_ + 1) * 0x9E3779B97F4A7C15U;
      add_departures(part, means_ % most_means, hash >> 63U != 0 ? -1 : 1, statistics_[0]);
      ++means_;
    }
    add_presence(sums.parts[0], variance, statistics_[0]);
  }

  LocalStatistics finish() && {
    // A record that comes to rest has no variance at its end, so its rounding error stands in.
    double largest = 0;
    for (const double departure : statistics_[1].departure) {
      largest = std::max(largest, std::abs(departure));
    }
    const double variance = std::max(total_variance_, 1e-30 * largest);
    if (variance < 1e-290 || !std::isfinite(variance)) return {cell_steps_, {}};
    for (LocalStatistic& statistic : statistics_) {
      const double unit = statistic.is_variogram ? variance : std::sqrt(variance);
      for (double& departure : statistic.departure) departure /= unit;
      for (double& presence : statistic.presence) presence /= total_variance_;
      statistic.level /= unit;
    }
    return {cell_steps_, std::move(statistics_)};
  }

 private:
  void add_statistic(std::size_t cells, std::size_t width) {
    statistics_.push_back({width, std::vector<double>(cells * width), std::vector<double>(cells)});
  }

  /// Returns the level from which the departures were taken.
  double add_departures(const CellSums& sums, std::size_t column, double sign,
                        LocalStatistic& statistic) const {
    const double level = sums.final_level();
    const double scale = sign / static_cast<double>(cell_steps_);
    for (std::size_t cell = 0; cell < statistic.size(); ++cell) {
      statistic.departure[cell * statistic.width + column] +=
          scale * (sums.sum[cell] - sums.count[cell] * level);
    }
    return level;
  }

  void add_presence(const CellSums& sums, double variance, LocalStatistic& statistic) const {
    const double scale = variance / static_cast<double>(cell_steps_);
    for (std::size_t cell = 0; cell < statistic.size(); ++cell) {
      statistic.presence[cell] += scale * sums.count[cell];
    }
  }

  std::size_t cell_steps_;
  std::size_t parts_;
  std::uint64_t means_ = 0;
  double total_variance_ = 0;
  std::vector<LocalStatistic> statistics_;
};

/// Adds the terms of the steps from `first` up to `end`. `values` starts at step `first`.
template <class T>
void add_steps(const T* values, std::size_t first, std::size_t end, std::size_t cell_steps,
               const std::vector<std::size_t>& lags, ChannelSums& sums) {
  sums.parts[0].add(first, end, cell_steps,
                    [&](std::size_t i) { return std::real(values[i - first]); });
  if constexpr (std::is_same_v<T, Complex>) {
    sums.parts[1].add(first, end, cell_steps,
                      [&](std::size_t i) { return values[i - first].imag(); });
  }
  for (std::size_t k = 0; k < lags.size(); ++k) {
    const T* later = values + lags[k];
    sums.variograms[k].add(first, end, cell_steps, [&](std::size_t i) {
      const T change = later[i - first] - values[i - first];
      return 0.5 * (std::real(change) * std::real(change) + std::imag(change) * std::imag(change));
    });
  }
}

template <class T>
LocalStatistics typed_statistics(const SampleView& samples, const Execution& execution) {
  const std::vector<std::size_t> lags = choose_lags(samples.count);
  PooledStatistics pooled(samples, lags);
  const std::size_t pitch = std::min(samples.count, tile_steps + lags.back());
  std::vector<T> tile(pitch * std::min(samples.channels, tile_channels));
  for (std::size_t channel = 0; channel < samples.channels; channel += tile_channels) {
    const std::size_t width = std::min(tile_channels, samples.channels - channel);
    const SampleView group = samples.columns(channel, width);
    std::vector<ChannelSums> sums(width, pooled.empty_sums());
    // `held` steps at the front of the tile are left from the one before.
    for (std::size_t first = 0, held = 0; first < samples.count; first += tile_steps) {
      if (execution.progress) {
        execution.progress(static_cast<double>(channel * samples.count + width * first) /
                           static_cast<double>(samples.channels * samples.count));
      }
      const std::size_t steps = std::min(pitch, samples.count - first);
      if (held < steps) gather(group.rows(first + held, steps - held), &tile[held], pitch);
      held = steps - std::min(steps, tile_steps);
      for (std::size_t c = 0; c < width; ++c) {
        T* values = &tile[c * pitch];
        add_steps(values, first, first + steps - held, pooled.cell_steps(), lags, sums[c]);
        std::copy_n(values + steps - held, held, values);
      }
    }
    for (const ChannelSums& channel_sums : sums) pooled.add(channel_sums);
  }
  return std::move(pooled).finish();
}

}  // namespace

LocalStatistics local_statistics(const SampleView& samples, const Execution& execution) {
  if (samples.count < 2 || samples.channels == 0) return {};
  return samples.is_complex() ? typed_statistics<Complex>(samples, execution)
                              : typed_statistics<double>(samples, execution);
}

}  // namespace koopspec::detail
