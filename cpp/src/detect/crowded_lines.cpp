#include "detect/crowded_lines.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/frequency_lattice.hpp"
#include "support/limits.hpp"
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
// Within this many bins of the strong line must lie this share of what the search left, and three
// times what white noise would put there.
constexpr double crowd_reach = 8;
constexpr double least_crowd_share = 0.1;
// Shares of the variance that the first comb, and then all the lines, may leave. A comb of 13 lines
// leaves several times 1e-3 of a random peak, in its tails.
constexpr double most_left_by_comb = 0.05;
constexpr double most_left_by_all_combs = 1e-4;
// Any smooth envelope fits one comb. So the other harmonics must explain this many times what is
// left, with the same spacing.
constexpr double least_harmonic_gain = 30;
// A line below this many times the level of the residual is dropped.
constexpr double least_comb_height = 12;

class Crowd {
 public:
  Crowd(LineFit& fit, Periodogram& periodogram, double variance)
      : fit_(fit),
        periodogram_(periodogram),
        variance_(variance),
        bin_(1 / double(fit.record.count)) {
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
    if (least_left > most_left_by_comb) return false;
    lattice_.theta = best;
    const double left_by_comb = fit_combs({1}, sidebands);
    const double left = fit_combs(distinct_harmonics(), sidebands);
    return left < most_left_by_all_combs && left * least_harmonic_gain < left_by_comb;
  }

  /// Drops the faint lines and judges the rest. Returns nothing if the lines cancel each other, or
  /// none of them dominates, as in a burst.
  std::optional<FrequencyLattice> finish(SearchResult& result) {
    const double level = highest_level();
    const std::vector<LinePrecision> precision = fit_.precision();
    std::vector<bool> is_kept(fit_.lines(), true);
    for (std::size_t k = 1; k < fit_.lines(); ++k)
      is_kept[k] = precision[k].height > least_comb_height * level;
    fit_.keep(is_kept);
    fit_.refine(LineFit::trial_steps);
    periodogram_.update();

    result = {};
    result.precision = fit_.precision();
    Judgement judgement;
    judgement.level = judgement.summed_level = highest_level();
    judgement.values = 2 * crowd_reach;
    double total = 0;
    double heaviest = 0;
    lattice_.integers.clear();
    for (std::size_t k = 0; k < fit_.lines(); ++k) {
      const double height = result.precision[k].height;
      judgement.p_value = search_p_value(height / judgement.level, judgement.values, 1 / bin_);
      result.judgements.push_back(judgement);
      lattice_.integers.push_back(fit_.constraints[k].integers);
      if (k == 0) continue;
      total += fit_.variance(k);
      heaviest = std::max(heaviest, fit_.variance(k));
    }
    if (std::abs(total / variance_ - 1) > 0.25 || 2 * heaviest < total) return std::nullopt;
    const std::vector<MeasuredLine> lines = measured_lines(fit_, result);
    if (!lattice_.fit(lines) || !lattice_.fit(lines)) return std::nullopt;
    lattice_.reduce(lines);
    lattice_.arrange(lines, fit_.record.is_complex);
    for (std::size_t k = 0; k < fit_.lines(); ++k)
      fit_.constraints[k].integers = lattice_.integers[k];
    return lattice_;
  }

 private:
  /// The harmonics whose combs do not run into those of lower ones, as they do at a resonance.
  std::vector<int> distinct_harmonics() const {
    const double width = (2 * sidebands + 1) * std::abs(lattice_.theta[1]);
    std::vector<int> found = {1};
    for (int m = 0; m <= highest_harmonic;
         m = m > 0 && fit_.record.is_complex ? -m : std::abs(m) + 1) {
      const auto overlaps = [&](int other) {
        const auto is_near = [&](int k) {
          return std::abs(wrapped(k * lattice_.theta[0])) < width;
        };
        return is_near(m - other) || (!fit_.record.is_complex && is_near(m + other));
      };
      if (std::none_of(found.begin(), found.end(), overlaps)) found.push_back(m);
    }
    return found;
  }

  /// Fits a comb at each of these harmonics, starting from the lattice, and updates that. Returns
  /// the share of the variance that is left, or infinity if the fit is of no use.
  double fit_combs(const std::vector<int>& multiples, int reach) {
    std::vector<double> theta;
    std::vector<Constraint> constraints(1);
    const bool is_complex = fit_.record.is_complex;
    for (const int m : multiples) {
      for (int j = -reach; j <= reach; ++j) {
        const int sign = !is_complex && lattice_.frequency({m, j}) < 0 ? -1 : 1;
        const double own = lattice_.frequency({sign * m, sign * j});
        const auto is_close = [&](double other) {
          return std::abs(wrapped(own - other)) < least_spacing * bin_ / 2;
        };
        if (is_close(0) || (!is_complex && is_close(0.5)) ||
            std::any_of(theta.begin(), theta.end(), is_close))
          continue;
        theta.push_back(own);
        constraints.push_back({false, {sign * m, sign * j}});
      }
    }
    if (3 * theta.size() > fit_.record.count * fit_.record.parts() / 2) return infinity;
    std::vector<bool> is_mean(fit_.lines());
    is_mean[0] = true;
    fit_.keep(is_mean);
    fit_.add(theta, std::vector<double>(theta.size(), most_left_by_all_combs * variance_));
    fit_.constraints = std::move(constraints);
    fit_.refine((reach == sidebands ? 4 : 1) * LineFit::trial_steps);
    periodogram_.update();

    std::vector<MeasuredLine> lines;
    lattice_.integers.clear();
    for (std::size_t k = 0; k < fit_.lines(); ++k) {
      lines.push_back({fit_.theta(k), 1, 1});
      lattice_.integers.push_back(fit_.constraints[k].integers);
    }
    if (!lattice_.fit(lines) || !(lattice_.theta[1] > least_spacing * bin_)) return infinity;
    return periodogram_.mean() / variance_;
  }

  /// What the combs leave is highest around the strong line.
  double highest_level() const {
    const auto half = std::size_t(2 * crowd_reach * bin_ * double(periodogram_.size));
    const auto around = periodogram_.values(
        periodogram_.nearest(lattice_.theta[0]) - std::int64_t(half), 2 * half + 1);
    return std::max({std::accumulate(around.begin(), around.end(), 0.0) / double(around.size()),
                     periodogram_.mean(), fit_.rounding_level()});
  }

  LineFit& fit_;
  Periodogram& periodogram_;
  double variance_;
  double bin_;
  FrequencyLattice lattice_;
};

}  // namespace

double share_near(const LineFit& fit, const Periodogram& periodogram, double theta, double bins) {
  const auto half = std::size_t(bins * double(periodogram.size) / double(fit.record.count));
  const auto near =
      periodogram.values(periodogram.nearest(theta) - std::int64_t(half), 2 * half + 1);
  return std::accumulate(near.begin(), near.end(), 0.0) * (fit.record.is_complex ? 1 : 2) /
         (double(periodogram.size) * periodogram.mean());
}

std::optional<FrequencyLattice> resolve_crowd(LineFit& fit, Periodogram& periodogram,
                                              SearchResult& result) {
  const double left = periodogram.mean();
  double variance = left;
  double heaviest = 0;
  double centre = 0;
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (fit.constraints[k].is_known) return std::nullopt;
    const double own = fit.variance(k);
    variance += own;
    if (own > heaviest) centre = fit.theta(k);
    heaviest = std::max(heaviest, own);
  }
  if (2 * heaviest < variance) {
    // The strong line may have been rejected with the rest.
    if (result.prominent.empty()) return std::nullopt;
    centre = result.prominent.front();
    if (2 * share_near(fit, periodogram, centre, 1) * left < variance) return std::nullopt;
  }
  const double even_share = 4 * crowd_reach / double(fit.record.count * fit.record.parts());
  const double least_share = std::clamp(3 * even_share, least_crowd_share, 0.5);
  // The share of the weights and that of the residual can differ a little, hence the half.
  if (left < (1 - regular_share) / 2 * variance ||
      std::abs(centre) * double(fit.record.count) < 2 * crowd_reach ||
      !(share_near(fit, periodogram, centre, crowd_reach) > least_share)) {
    return std::nullopt;
  }
  const FitState before(fit, result);
  Crowd crowd(fit, periodogram, variance);
  std::optional<FrequencyLattice> lattice;
  if (crowd.fit_about(centre)) lattice = crowd.finish(result);
  if (!lattice) before.restore(fit, periodogram, result);
  return lattice;
}

}  // namespace koopspec::detail
