// The model: once a record has settled, each of its local statistics, averaged over windows of any
// one length, is a stationary Gaussian AR(1) series. The first d windows are a transient if their
// mean square departure from the mean of the m later ones is too large for the variance of those.
// The ratio is an F statistic, and each window counts for (1 - rho^2) / (1 + rho^2) degrees of
// freedom. The most significant cut of all statistics and window lengths is made, and the search
// repeats on what is left, since a transient may have stages: a spike, a quiet spell, then growth.

#include "koopspec/transient.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "diagnose/growth.hpp"
#include "diagnose/local_statistics.hpp"
#include "support/gather.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec {
namespace detail {
namespace {

/// A cut needs a chance below exp(-least_evidence). bench/transients.py calibrates this on
/// stationary records; it allows for the number of cuts tried, and for tails that are not Gaussian.
constexpr double least_evidence = 12;
/// A transient is there from the start, unlike an outlier or a burst: the first third of it departs
/// by over two standard deviations too.
constexpr double least_opening_ratio = 4;
/// No variance is believed to more degrees of freedom than this, since long memory would hide
/// there.
constexpr double most_freedom = 32;
/// A slow stationary process can lie calm for as long as it took to get there. So the settled part
/// has at most the second of these degrees of freedom, and the first more for each length of the
/// transient that it lasts.
constexpr double freedom_per_transient = 3;
constexpr double least_freedom_cap = 9;
/// A departure this small is of no account, however certain: it is 0.3% of the standard deviation
/// in a mean, and 0.5% in an amplitude. It enters as white noise on every series.
constexpr double negligible_departure = 0.003;
/// Added to a variogram before its cube root, so that a lag over which the record hardly changes
/// does not magnify what little change there is.
constexpr double variogram_floor = 0.1;
/// The correlation of neighbouring windows that their overlap alone gives: 1191 / 2416 for cubic
/// B-splines.
constexpr double overlap_correlation = 0.493;

/// Each window length is tried for cuts of up to this many windows; later ones are left to longer
/// windows.
constexpr std::size_t most_windows_cut = 64;
/// The settled part has at least this many windows, and a quarter of those in which it is sought.
constexpr std::size_t fewest_settled_windows = 10;
/// All the cuts together leave this many steps, and this share of the record.
constexpr std::size_t fewest_settled_steps = 32;
constexpr double least_settled_share = 1.0 / 16;
/// A transient runs on beneath the fluctuations, so this share of it is cut as well, or of the rest
/// if that is shorter.
constexpr double safety_margin = 0.12;

/// Averages each five windows with binomial weights, at twice the spacing. Repeated, this makes
/// the windows cubic B-splines, through which an oscillation leaks by 0.2% at most.
LocalStatistic longer_windows(const LocalStatistic& fine) {
  constexpr std::array<double, 5> weights{1.0 / 16, 4.0 / 16, 6.0 / 16, 4.0 / 16, 1.0 / 16};
  const std::size_t count = fine.size() < weights.size() ? 0 : (fine.size() - 3) / 2;
  const std::size_t width = fine.width;
  LocalStatistic coarse{width, std::vector<double>(count * width), std::vector<double>(count),
                        fine.level, fine.is_variogram};
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t k = 0; k < weights.size(); ++k) {
      coarse.presence[i] += weights[k] * fine.presence[2 * i + k];
      for (std::size_t j = 0; j < width; ++j) {
        coarse.departure[i * width + j] += weights[k] * fine.departure[(2 * i + k) * width + j];
      }
    }
  }
  return coarse;
}

LocalStatistic without_first_cells(LocalStatistic statistic, std::size_t cells) {
  const auto count = static_cast<std::ptrdiff_t>(std::min(cells, statistic.size()));
  const auto width = static_cast<std::ptrdiff_t>(statistic.width);
  statistic.presence.erase(statistic.presence.begin(), statistic.presence.begin() + count);
  statistic.departure.erase(statistic.departure.begin(),
                            statistic.departure.begin() + count * width);
  return statistic;
}

/// The windows that are not mostly gaps, with values that are close to Gaussian.
struct WindowSeries {
  std::size_t width = 1;
  std::vector<std::size_t> window;
  /// (windows, width).
  std::vector<double> value;
  /// The variance that a window's extra gaps may add, by cutting an oscillation short.
  std::vector<double> gap_variance;

  explicit WindowSeries(const LocalStatistic& statistic) : width(statistic.width) {
    // Weighting the presence by itself leaves long holes out of its mean.
    double sum = 0;
    double squares = 0;
    for (const double presence : statistic.presence) {
      sum += presence;
      squares += presence * presence;
    }
    const double usual = squares / sum;
    const double root_of_level = std::cbrt(statistic.level + variogram_floor);
    for (std::size_t i = 0; i < statistic.size(); ++i) {
      const double presence = statistic.presence[i];
      if (!(presence > usual / 2)) continue;
      window.push_back(i);
      const double shortfall = std::max(0.0, 1 - presence / usual);
      gap_variance.push_back(shortfall * shortfall);
      for (std::size_t j = 0; j < width; ++j) {
        const double departure = statistic.departure[i * width + j] / presence;
        // The cube root of a chi-squared variate is nearly Gaussian (Wilson and Hilferty).
        value.push_back(statistic.is_variogram
                            ? std::cbrt(statistic.level + variogram_floor + departure) -
                                  root_of_level
                            : departure);
      }
    }
  }

  std::size_t size() const { return window.size(); }
  const double* at(std::size_t i) const { return &value[i * width]; }
};

/// The mean, variance and lag-1 covariance of the windows from some window to the last.
class SettledPart {
 public:
  explicit SettledPart(const WindowSeries& series)
      : series_(series), first_(series.size()), sum_(series.width) {}

  /// Takes in the window before the first. Going backwards keeps a huge transient out of the sums.
  void extend() {
    --first_;
    const double* value = series_.at(first_);
    for (std::size_t j = 0; j < sum_.size(); ++j) {
      sum_[j] += value[j];
      squares_ += value[j] * value[j];
      if (first_ + 1 < series_.size()) {
        const double change = value[j] - value[j + sum_.size()];
        squared_changes_ += change * change;
      }
    }
  }

  double count() const { return static_cast<double>(series_.size() - first_); }

  double variance() const {
    double scatter = squares_;
    for (const double sum : sum_) scatter -= sum * sum / count();
    return std::max(scatter, 0.0) / (count() - 1) + negligible_departure * negligible_departure;
  }

  /// The lag-1 correlation by von Neumann's ratio, with Kendall's correction of its bias. It is
  /// raised by its standard error, since a part that is calm by chance must not be overrated.
  double correlation() const {
    const double noise = negligible_departure * negligible_departure;
    const double plain = 1 - (squared_changes_ / (2 * (count() - 1)) + noise) / variance();
    const double error = std::sqrt(std::max(1 - plain * plain, 0.0) / count());
    return std::clamp(plain + (1 + 3 * plain) / count() + error, overlap_correlation, 1.0);
  }

  double squared_departure(std::size_t i) const {
    double total = 0;
    for (std::size_t j = 0; j < sum_.size(); ++j) {
      const double departure = series_.at(i)[j] - sum_[j] / count();
      total += departure * departure;
    }
    return total;
  }

 private:
  const WindowSeries& series_;
  std::size_t first_;
  std::vector<double> sum_;
  double squares_ = 0;
  double squared_changes_ = 0;
};

/// Chernoff's bound on minus the log of the chance that an F variate exceeds `ratio`.
double f_evidence(double ratio, double numerator_dof, double denominator_dof) {
  if (!(ratio > 1)) return 0;
  const double dof = numerator_dof + denominator_dof;
  return (dof * std::log((numerator_dof * ratio + denominator_dof) / dof) -
          numerator_dof * std::log(ratio)) /
         2;
}

struct Cut {
  std::size_t cells = 0;
  double evidence = least_evidence;
};

/// The mean square departure of the windows [first, end), over the variance of the settled part.
double departure_ratio(const WindowSeries& series, const SettledPart& settled, std::size_t first,
                       std::size_t end) {
  const double variance = settled.variance();
  double total = 0;
  for (std::size_t i = first; i < end; ++i) {
    total += settled.squared_departure(i) / (variance + series.gap_variance[i]);
  }
  return total / static_cast<double>(end - first);
}

/// Whether the windows before a cut depart from the start on, and die away. A stationary record
/// that happens to end in a calm spell shows neither: its most significant cut comes just after its
/// last large swing.
bool dies_away(const WindowSeries& series, const SettledPart& settled, std::size_t cut) {
  const std::size_t third = (cut + 2) / 3;
  const double closing = departure_ratio(series, settled, cut - third, cut);
  return departure_ratio(series, settled, 0, third) >= std::max(least_opening_ratio, closing);
}

/// The most significant cut of one series, whose windows are `spacing` cells apart.
Cut series_cut(const WindowSeries& series, std::size_t spacing, std::size_t most_cells) {
  const std::size_t fewest = std::max(fewest_settled_windows, series.size() / 4);
  SettledPart settled(series);
  Cut best;
  bool is_transient = false;
  for (std::size_t cut = series.size(); cut-- > 1;) {
    settled.extend();
    // A window spans four spacings, and has 4% of its weight in the first.
    const std::size_t cells = (series.window[cut] + 1) * spacing - 1;
    if (cut > most_windows_cut || series.size() - cut < fewest || cells > most_cells) continue;
    const double rho = settled.correlation();
    const auto freedom = [&](double windows) {
      return std::clamp(windows * (1 - rho * rho) / (1 + rho * rho), 1.0, most_freedom);
    };
    const auto windows = static_cast<double>(cut);
    const double settled_freedom =
        std::min(freedom(settled.count()),
                 least_freedom_cap + freedom_per_transient * settled.count() / windows);
    const double evidence =
        f_evidence(departure_ratio(series, settled, 0, cut), freedom(windows), settled_freedom);
    if (evidence > best.evidence) {
      best = {cells, evidence};
      is_transient = dies_away(series, settled, cut);
    }
  }
  return is_transient ? best : Cut{};
}

/// The most significant cut of the cells from `first` on. It has no cells if none is significant.
Cut best_cut(const LocalStatistics& local, std::size_t first, std::size_t most_cells) {
  Cut best;
  for (const LocalStatistic& statistic : local.statistics) {
    LocalStatistic windows = without_first_cells(statistic, first);
    for (std::size_t spacing = 1; windows.size() > fewest_settled_windows; spacing *= 2) {
      const Cut cut = series_cut(WindowSeries(windows), spacing, most_cells);
      if (cut.evidence > best.evidence) best = cut;
      windows = longer_windows(windows);
    }
  }
  return best;
}

/// Whether a variogram rises or falls through all that is left of the record, by a tenth or so.
/// Such a drift has no settled part to be measured against, and so is never significant as a cut.
bool still_drifts(const LocalStatistics& local, std::size_t first) {
  for (const LocalStatistic& statistic : local.statistics) {
    if (!statistic.is_variogram) continue;
    LocalStatistic windows = without_first_cells(statistic, first);
    while (windows.size() > 2 * fewest_settled_windows + 2) windows = longer_windows(windows);
    const std::vector<double> values = WindowSeries(windows).value;
    if (values.size() < fewest_settled_windows) continue;
    const bool is_monotone = std::is_sorted(values.begin(), values.end()) ||
                             std::is_sorted(values.rbegin(), values.rend());
    if (is_monotone && std::abs(values.back() - values.front()) > 10 * negligible_departure) {
      return true;
    }
  }
  return false;
}

/// Whether something grows exponentially, however small it still is. A long record is thinned,
/// which moves the frequency of an instability but not its rate, and of many channels a few serve.
bool still_grows(const SampleView& samples) {
  constexpr std::size_t most_steps = std::size_t{1} << 14U;
  constexpr std::size_t most_channels = 16;
  const std::size_t stride = ceil_divide(samples.count, most_steps);
  SampleView thinned =
      samples.rows((samples.count - 1) % stride, ceil_divide(samples.count, stride));
  thinned.time_stride *= std::ptrdiff_t(stride);
  thinned.mask_time_stride *= std::ptrdiff_t(stride);
  std::vector<Complex> values(thinned.count);
  std::vector<double> series(thinned.count);
  const std::size_t skip = ceil_divide(samples.channels, most_channels);
  for (std::size_t c = skip / 2; c < samples.channels; c += skip) {
    gather(thinned.columns(c, 1), values.data(), values.size());
    double largest = 0;
    for (std::size_t n = 0; n < series.size(); ++n) {
      series[n] = is_finite(values[n]) ? values[n].real() + values[n].imag() : not_a_number;
      largest = std::fmax(largest, std::abs(series[n]));
    }
    for (double& value : series) value /= largest;
    // The phase of a computed wave is rounded by more the later it is.
    const double rounding = 8 * std::numeric_limits<double>::epsilon() * double(samples.count);
    if (largest > 0 && is_growing(series, rounding * rounding, true)) return true;
  }
  return false;
}

}  // namespace
}  // namespace detail

Transient find_transient(const SampleView& samples, const Execution& execution) {
  using namespace detail;
  const auto share =
      static_cast<std::size_t>(least_settled_share * static_cast<double>(samples.count));
  const std::size_t fewest = std::max(fewest_settled_steps, share);
  if (samples.count <= fewest) return {};
  const LocalStatistics local = local_statistics(samples, execution);
  const std::size_t most_cells = (samples.count - fewest) / local.cell_steps;
  std::size_t first = 0;
  while (const std::size_t cells = best_cut(local, first, most_cells - first).cells) first += cells;

  const std::size_t steps = first * local.cell_steps;
  const auto shorter = static_cast<double>(std::min(steps, samples.count - steps));
  const std::size_t cut = steps + static_cast<std::size_t>(safety_margin * shorter);
  return {cut, !still_drifts(local, first) && !still_grows(samples.rows(cut, samples.count - cut))};
}

}  // namespace koopspec
