#include "spectrum/narrow_peaks.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "noise/level.hpp"
#include "spectrum/peaks.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_seeds = 200;
// The seeds fall in height, so after this many in a row that are no peak, the rest are none.
constexpr int most_misses = 12;
// In noise bandwidths.
constexpr double first_reach = 3;
constexpr double least_room = 48;
// A Lorentzian has 80% of its mass within 1.5 widths and 95% within 6, so its mass has settled once
// four times the reach adds less than this factor.
constexpr double settled_growth = 1.25;
// The mass of n values of noise has the standard error sqrt(n) times its level. A peak has this
// many such errors, which the best of 1e4 places does not reach even for the skewed sum of six.
constexpr double least_mass_errors = 7;
// Its mean also exceeds each flank by this many standard errors, where that flank is short.
constexpr double least_flank_errors = 3;
// A hump must reach this many times its flanks, so that its half height is clear of them.
constexpr double least_hump = 3;

struct Measure {
  double theta = 0;
  double width = 0;
  double mass = 0;
  double reach = 0;
  bool is_significant = false;
  /// Whether it rises above both flanks by more than the slope of a red spectrum usually lets it.
  bool is_hump = false;
};

class PeakGauge {
 public:
  PeakGauge(const Fit& fit, const Periodogram& periodogram)
      : fit_(fit), periodogram_(periodogram) {}

  bool is_claimed(double theta) const {
    return any_of(claimed, [&](const Measure& peak) {
      return circular_distance(theta, peak.theta) < peak.reach;
    });
  }

  /// The mass within `reach` of `theta`, above the higher of its two flanks. A slope has none.
  Measure operator()(double theta, double reach) const {
    const auto near = std::int64_t(std::ceil(reach * double(periodogram_.size)));
    const std::int64_t centre = periodogram_.nearest(theta);
    // The flanks end where the periodogram turns into a mirror image, and short of the mean.
    const std::int64_t edge = periodogram_.nearest(fit_.design().noise_bandwidth / 2);
    const std::int64_t top = std::int64_t(periodogram_.size) / (fit_.record().is_complex ? 1 : 2);
    const auto between = [&](std::int64_t low, std::int64_t high) {
      low = std::max(low, theta > 0 ? edge : -top);
      high = std::min(high, theta > 0 ? top : -edge);
      return std::pair(
          low, periodogram_.values(low, std::size_t(std::max<std::int64_t>(high - low + 1, 0))));
    };
    const double spacing = fit_.design().noise_bandwidth * double(periodogram_.size);
    double channels = 1;
    if (fit_.record().channels() > 1) {
      const std::vector<double> all = between(centre - 4 * near, centre + 4 * near).second;
      channels = effective_channels(all.data(), all.size(), std::size_t(std::ceil(spacing)),
                                    fit_.record().channels());
    }
    const double values_per_point = channels / spacing;
    auto [first, mass] = between(centre - near, centre + near);
    if (mass.empty()) return {theta, 0, 0, reach};
    const double values = values_per_point * double(mass.size());
    const double mean = mean_of(mass);
    double background = 0;
    bool is_maximum = true;
    for (const std::int64_t start : {centre - 4 * near - 1, centre + near + 1}) {
      std::vector<double> flank = between(start, start + 3 * near).second;
      if (flank.empty()) continue;
      const double flank_values = values_per_point * double(flank.size());
      const double level = level_from_median(std::move(flank), channels);
      background = std::max(background, level);
      // A median has about twice the variance of a mean.
      const double error = std::sqrt(1 / values + 2 / flank_values);
      is_maximum = is_maximum && mean > level * std::exp(least_flank_errors * error);
    }

    double total = 0;
    for (const Measure& peak : claimed) {
      // In points from the first. What another peak has claimed adds nothing.
      const double at = std::remainder(peak.theta - periodogram_.theta(double(first + near)), 1.0) *
                            double(periodogram_.size) +
                        double(near);
      const auto place = [&points = mass](double point) {
        return points.begin() + std::ptrdiff_t(std::clamp(point, 0.0, double(points.size())));
      };
      const double half = peak.reach * double(periodogram_.size);
      std::fill(place(std::floor(at - half) + 1), place(std::ceil(at + half)), background);
    }
    for (std::size_t j = 0; j < mass.size(); ++j) {
      total += mass[j] - background;
      mass[j] = std::max(total, j > 0 ? mass[j - 1] : 0);
    }
    const auto quantile = [&, lowest = first, &sums = mass](double share) {
      const auto place =
          std::lower_bound(sums.begin(), sums.end(), share * sums.back()) - sums.begin();
      return periodogram_.theta(double(lowest + place));
    };
    const bool stands_out =
        total * values_per_point > least_mass_errors * std::sqrt(values) * background;
    const double sides = fit_.record().is_complex ? 1 : 2;
    return {quantile(0.5),
            std::max(quantile(0.75) - quantile(0.25), fit_.design().noise_bandwidth),
            sides * periodogram_.theta(total),
            reach,
            is_maximum && stands_out,
            mean > least_hump * background};
  }

  std::vector<Measure> claimed;

 private:
  const Fit& fit_;
  const Periodogram& periodogram_;
};

}  // namespace

NarrowFeatures measure_narrow_peaks(const Fit& fit, const Periodogram& periodogram,
                                    const std::vector<double>& seeds, double resolution) {
  PeakGauge gauge(fit, periodogram);
  NarrowFeatures found;
  const double bandwidth = fit.design().noise_bandwidth;
  int misses = 0;
  for (std::size_t i = 0; i < std::min(seeds.size(), most_seeds) && misses < most_misses; ++i) {
    // A peak that spans frequency 0 is slow drift, and not an oscillation.
    const double room =
        std::min({std::abs(seeds[i]) / 2, std::max(4 * resolution, least_room * bandwidth), 0.125});
    if (gauge.is_claimed(seeds[i]) || room < 1.5 * bandwidth) continue;
    std::vector<Measure> measures = {gauge(seeds[i], std::min(first_reach * bandwidth, room))};
    const auto has_settled = [&] {
      if (measures.size() < 3) return false;
      const Measure* last = &measures.back();
      return last[-2].is_significant &&
             std::max(last[-1].mass, last->mass) < settled_growth * last[-2].mass;
    };
    while (!has_settled() && measures.back().reach < room) {
      measures.push_back(gauge(seeds[i], std::min(2 * measures.back().reach, room)));
    }
    if (has_settled()) measures.pop_back();
    const Measure peak = highest_by(measures, [](const Measure& each) {
      return std::tuple(each.is_significant, each.is_hump, each.mass);
    });
    misses = peak.is_hump && peak.is_significant ? 0 : misses + 1;
    if (!peak.is_hump) continue;
    if (peak.is_significant) gauge.claimed.push_back(peak);
    (peak.is_significant ? found.peaks : found.humps)
        .add(peak.theta - std::nearbyint(peak.theta), peak.width, peak.mass);
  }
  return found;
}

double slow_mass(const Fit& fit, const Periodogram& periodogram, double cycles) {
  const auto reach = std::size_t(cycles / fit.design().length * double(periodogram.size));
  const std::vector<double> power = periodogram.values(-std::int64_t(reach), 2 * reach + 1);
  const double total = sum_of(power);
  const double others = periodogram.mean() * double(periodogram.size) - total;
  const double level = others / std::max(double(periodogram.size) - double(power.size()), 1.0);
  return total > least_mass_errors * level * double(power.size()) ? periodogram.theta(total) : 0;
}

}  // namespace koopspec::detail
