#include "detect/crowded_lines.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "detect/slow_phase.hpp"
#include "model/frequency_lattice.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins: the spacings to start from, each within the reach of a fit from the last, and the least
// that is believed. The search is sure of a comb from 4 bins on, and a fit to a mere envelope keeps
// narrowing its comb.
constexpr std::array first_spacings = {0.8, 1.1, 1.4, 1.7, 2.0, 2.4, 2.8, 3.2, 3.6};
constexpr double least_spacing = 0.6;
// The sidebands on each side while the spacing is sought, and in the end; and the harmonics of f.
constexpr int first_sidebands = 3;
constexpr int sidebands = 6;
constexpr int highest_harmonic = 4;
// In bins: how far from the strong line the search must have left much of the residual.
constexpr double crowd_reach = 8;

/// The level in the quietest of 16 stretches of the periodogram: about 0.6 times the white noise,
/// which no comb takes. In a short record the lines and their leakage fill most of the others.
double noise_floor(const Periodogram& periodogram) {
  constexpr std::size_t stretches = 16;
  return periodogram.quietest(stretches, std::min<std::size_t>(periodogram.points / stretches, 32));
}

class Crowd {
 public:
  Crowd(const Fit& fit, Judge& judge, double variance)
      : fit_(fit),
        judge_(judge),
        thresholds_(judge.thresholds),
        variance_(variance),
        bin_(1 / fit.design().length) {
    lattice_.rank = 2;
  }

  bool fit_about(double centre) {
    double least_left = infinity;
    BasicFrequencies best{};
    for (const double spacing : first_spacings) {
      lattice_.theta = {centre, spacing * bin_};
      const double left = fit_combs({1}, first_sidebands);
      if (left >= least_left) continue;
      least_left = left;
      best = lattice_.theta;
    }
    if (least_left > thresholds_.most_left_by_comb) return false;
    lattice_.theta = best;
    const double left_by_comb = fit_combs({1}, sidebands);
    const double left = fit_combs(distinct_harmonics(), sidebands);
    return left < thresholds_.most_left_by_all_combs &&
           left * thresholds_.least_harmonic_gain < left_by_comb;
  }

  /// Has the combs judged. Returns nothing if the lines cancel each other, or none of them
  /// dominates, as in a burst.
  std::optional<LatticeFit> finish() {
    Model accepted = judge_.settle(fit_).model();
    // What the combs leave is further lines of the orbit and not noise, so a quiet neighbourhood
    // earns no weight. Each line takes the highest level.
    double level = 0;
    for (const Line& line : accepted.lines) level = std::max(level, line.evidence.level);
    for (Line& line : accepted.lines) {
      line.evidence.summed_level += level - line.evidence.level;
      line.evidence.level = level;
    }
    fit_ = fit_.refitted(std::move(accepted), trial_steps);
    const double total = fit_.variance_of_lines();
    double heaviest = 0;
    for (std::size_t k = 1; k < fit_.lines(); ++k) heaviest = std::max(heaviest, fit_.variance(k));
    if (std::abs(total / variance_ - 1) > 0.25 || 2 * heaviest < total) return std::nullopt;
    const std::vector<MeasuredLine> lines = measured_lines(fit_);
    lattice_.integers = fit_.model().integers();
    if (!lattice_.fit(lines) || !lattice_.fit(lines)) return std::nullopt;
    lattice_.reduce(lines);
    lattice_.arrange(lines, fit_.record().is_complex);
    Model renamed = fit_.model();
    for (std::size_t k = 0; k < fit_.lines(); ++k) renamed.lines[k].integers = lattice_.integers[k];
    return LatticeFit{fit_.refitted(std::move(renamed), 0), lattice_};
  }

 private:
  /// The harmonics whose combs do not run into those of lower ones, as they do at a resonance.
  std::vector<int> distinct_harmonics() const {
    const double width = (2 * sidebands + 1) * std::abs(lattice_.theta[1]);
    std::vector<int> found = {1};
    for (int m = 0; m <= highest_harmonic;
         m = m > 0 && fit_.record().is_complex ? -m : std::abs(m) + 1) {
      const auto overlaps = [&](int other) {
        const auto is_near = [&](int k) {
          return std::abs(wrapped(k * lattice_.theta[0])) < width;
        };
        return is_near(m - other) || (!fit_.record().is_complex && is_near(m + other));
      };
      if (none_of(found, overlaps)) found.push_back(m);
    }
    return found;
  }

  /// Fits a comb at each of these harmonics, starting from the lattice, and updates that. Returns
  /// the share of the variance that is left, or infinity if the fit is of no use.
  double fit_combs(const std::vector<int>& multiples, int reach) {
    Model model = fit_.model().bare();
    model.lines[0].evidence.is_accepted = false;
    const bool is_complex = fit_.record().is_complex;
    for (const int m : multiples) {
      for (int j = -reach; j <= reach; ++j) {
        const int sign = !is_complex && lattice_.frequency({m, j}) < 0 ? -1 : 1;
        const double own = lattice_.frequency({sign * m, sign * j});
        const auto is_close = [&](const Line& other) {
          return circular_distance(own, other.theta) < least_spacing * bin_ / 2;
        };
        if ((!is_complex && circular_distance(own, 0.5) < least_spacing * bin_ / 2) ||
            any_of(model.lines, is_close))
          continue;
        model.add(own, Origin::prediction, thresholds_.most_left_by_all_combs * variance_)
            .integers = {sign * m, sign * j};
      }
    }
    const std::size_t count = model.lines.size() - 1;
    if (3 * count > fit_.record().count * fit_.record().parts() / 2) return infinity;
    for (std::size_t k = 1; k <= count; ++k) model.lines[k].looks = judge_.comb_looks(count);
    fit_ = fit_.refitted(std::move(model), (reach == sidebands ? 4 : 1) * trial_steps);

    std::vector<MeasuredLine> lines;
    for (const Line& line : fit_.model().lines) lines.push_back({line.theta, 1, 1});
    lattice_.integers = fit_.model().integers();
    if (!lattice_.fit(lines) || !(lattice_.theta[1] > least_spacing * bin_)) return infinity;
    return fit_.design().correlate(fit_.model(), fit_.noise()).mean_level / variance_;
  }

  Fit fit_;
  Judge& judge_;
  const Thresholds& thresholds_;
  double variance_;
  double bin_;
  FrequencyLattice lattice_;
};

}  // namespace

std::optional<LatticeFit> resolve_crowd(const Fit& fit, const std::vector<double>& prominent,
                                        Judge& judge) {
  const Periodogram& periodogram = judge.periodograms.of(fit);
  const double bin = 1 / fit.design().length;
  const double left = periodogram.mean();
  double variance = left;
  double heaviest = 0;
  double centre = 0;
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (fit.line(k).origin == Origin::known) return std::nullopt;
    const double own = fit.variance(k);
    variance += own;
    if (own > heaviest) centre = fit.theta(k);
    heaviest = std::max(heaviest, own);
  }
  if (2 * heaviest < variance) {
    // The strong line may have been rejected with the rest.
    if (prominent.empty()) return std::nullopt;
    centre = prominent.front();
    if (2 * periodogram.share_near(centre, bin) * left < variance) return std::nullopt;
  }
  // What white noise would put there.
  const double even_share = 4 * crowd_reach / double(fit.record().count * fit.record().parts());
  const double least_share = std::clamp(3 * even_share, judge.thresholds.least_crowd_share, 0.5);
  // The share of the weights and that of the residual can differ a little, hence the half.
  if (left < (1 - regular_share) / 2 * variance ||
      std::abs(centre) * fit.design().length < 2 * crowd_reach ||
      !(periodogram.share_near(centre, crowd_reach * bin) > least_share)) {
    return std::nullopt;
  }
  const double noise = noise_floor(periodogram) / variance;
  // A drift that leaves less than the white noise has left the combs nothing to show.
  if (noise > judge.thresholds.most_left_by_all_combs || left_by_cubic_drift(fit, centre) < noise) {
    return std::nullopt;
  }
  Crowd crowd(fit, judge, variance);
  return crowd.fit_about(centre) ? crowd.finish() : std::nullopt;
}

}  // namespace koopspec::detail
