#include "analysis/narrow_peaks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "analysis/candidates.hpp"
#include "analysis/peaks.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_seeds = 200;
// In noise bandwidths.
constexpr double first_reach = 3;
constexpr double least_room = 48;
// A Lorentzian has 80% of its mass within 1.5 widths and 95% within 6, so its mass has settled once
// four times the reach adds less than this factor.
constexpr double settled_growth = 1.25;
// The mass of n values of noise has the standard error sqrt(n) times its level. A peak has this
// many such errors, which the best of 1e4 places does not reach even for the skewed sum of six.
constexpr double least_mass_errors = 7;

struct Measure {
  double theta = 0;
  double width = 0;
  double mass = 0;
  double reach = 0;
  bool is_significant = false;
};

class PeakGauge {
 public:
  PeakGauge(const LineFit& fit, const Periodogram& periodogram)
      : fit_(fit), periodogram_(periodogram) {}

  bool is_claimed(double theta) const {
    return std::any_of(claimed.begin(), claimed.end(), [&](const Measure& peak) {
      return circular_distance(theta, peak.theta) < peak.reach;
    });
  }

  /// The mass within `reach` of `theta`, above the median within four times that.
  Measure operator()(double theta, double reach) const {
    const auto near = std::int64_t(std::ceil(reach * double(periodogram_.size)));
    const std::int64_t far = std::min(4 * near, std::int64_t(periodogram_.size / 2));
    const std::int64_t centre = periodogram_.nearest(theta);
    std::vector<double> power = periodogram_.values(centre - far, std::size_t(2 * far + 1));
    std::vector<double> mass(power.begin() + far - std::min(near, far),
                             power.end() - (far - std::min(near, far)));
    const double spacing = fit_.gaps.noise_bandwidth * double(periodogram_.size);
    const double channels = effective_channels(
        power.data(), power.size(), std::size_t(std::ceil(spacing)), fit_.record.channels());
    const double background = level_from_median(std::move(power), channels);

    const double first = double(centre - std::min(near, far));
    double total = 0;
    for (std::size_t j = 0; j < mass.size(); ++j) {
      const double at = periodogram_.theta(first + double(j));
      const bool is_in_band = fit_.record.is_complex || (at >= 0 && at <= 0.5);
      if (is_in_band && !is_claimed(at)) total += mass[j] - background;
      mass[j] = std::max(total, j > 0 ? mass[j - 1] : 0);
    }
    const auto quantile = [&](double share) {
      const auto place =
          std::lower_bound(mass.begin(), mass.end(), share * mass.back()) - mass.begin();
      return periodogram_.theta(first + double(place));
    };
    const double errors =
        total / spacing / background * std::sqrt(channels * spacing / double(mass.size()));
    const double sides = fit_.record.is_complex ? 1 : 2;
    return {quantile(0.5), std::max(quantile(0.75) - quantile(0.25), fit_.gaps.noise_bandwidth),
            sides * periodogram_.theta(total), reach, errors > least_mass_errors};
  }

  std::vector<Measure> claimed;

 private:
  const LineFit& fit_;
  const Periodogram& periodogram_;
};

}  // namespace

PeakTable measure_narrow_peaks(const LineFit& fit, const Periodogram& periodogram,
                               const std::vector<double>& seeds, double resolution) {
  PeakGauge gauge(fit, periodogram);
  PeakTable peaks;
  const double bandwidth = fit.gaps.noise_bandwidth;
  for (std::size_t i = 0; i < std::min(seeds.size(), most_seeds); ++i) {
    // A peak that spans frequency 0 is slow drift, and not an oscillation.
    const double room = std::min({std::abs(seeds[i]) - 0.5 * bandwidth,
                                  std::max(4 * resolution, least_room * bandwidth), 0.125});
    if (gauge.is_claimed(seeds[i]) || std::abs(seeds[i]) * double(fit.record.count) < fewest_cycles)
      continue;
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
    const Measure peak =
        *std::max_element(measures.begin(), measures.end(), [](const auto& a, const auto& b) {
          return std::pair(a.is_significant, a.mass) < std::pair(b.is_significant, b.mass);
        });
    // Mass that is spread evenly has a width equal to the reach.
    if (!peak.is_significant || peak.width > std::max(0.6 * peak.reach, bandwidth)) continue;
    gauge.claimed.push_back(peak);
    peaks.add(peak.theta - std::nearbyint(peak.theta), peak.width, peak.mass);
  }
  return peaks;
}

double slow_mass(const LineFit& fit, const Periodogram& periodogram, double cycles) {
  const auto reach = std::size_t(cycles / double(fit.record.count) * double(periodogram.size));
  const std::vector<double> power = periodogram.values(-std::int64_t(reach), 2 * reach + 1);
  const double total = std::accumulate(power.begin(), power.end(), 0.0);
  const double others = periodogram.mean() * double(periodogram.size) - total;
  const double level = others / std::max(double(periodogram.size) - double(power.size()), 1.0);
  return total > least_mass_errors * level * double(power.size()) ? periodogram.theta(total) : 0;
}

}  // namespace koopspec::detail
