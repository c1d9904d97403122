#include "detect/uneven_aliases.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "detect/likelihood_test.hpp"
#include "detect/uneven_candidates.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// Two harmonics gain this much from noise once in 25 times.
constexpr double harmonics_cost = 5;
constexpr std::size_t least_harmonic_samples = 16;
// A rival is named if the odds against it are under 100 to 1.
constexpr double rival_log_odds = 4.6;

bool is_same_maximum(const Design& design, double a, double b) {
  return std::abs(a - b) * std::max(design.length, design.span) < 0.5;
}

/// The distance from `theta` that holds 95% of the odds of some frequencies, given as logarithms.
double likely_reach(std::vector<std::pair<double, double>> odds, double theta) {
  double total = 0;
  for (auto& [place, weight] : odds) {
    place = std::abs(place - theta);
    total += weight = std::exp(weight);
  }
  std::sort(odds.begin(), odds.end());
  for (double beyond = 0; (beyond += odds.back().second) < 0.05 * total;) odds.pop_back();
  return odds.back().first;
}

/// The fit with line k at the best of the maxima that the others leave. Adds its closest rivals:
/// one among its own fringes, and one beyond.
Fit best_alias(const Fit& fit, std::size_t k, double cost, DirectPeriodograms& periodograms,
               std::vector<RivalAlias>& rivals) {
  const DirectDesign& design = periodograms.design;
  const Fit rest = fit.refitted(fit.model().without({k}), 0);
  // Among few samples the other lines have adapted to this one, which hurts its rivals.
  const double own = fit.precision(k).explained_power;
  const double least_gain =
      design.record.count > 100 * fit.lines() ? std::max(0.95 * own - cost, own / 2) : own / 2;
  const auto are_fringes = [&](double a, double b) {
    return std::abs(a - b) < 3 * design.noise_bandwidth;
  };
  const std::vector<ScoredMaximum> maxima = scored_maxima(rest, periodograms, cost, fit.theta(k));
  std::vector<Contender> all = {contender(design, fit, rest, k)};
  // Frequencies with the logarithms of their odds.
  std::vector<std::pair<double, double>> odds;
  std::size_t near = 0;
  std::size_t far = 0;
  for (const ScoredMaximum& each : maxima) {
    if (each.gain < least_gain || is_same_maximum(design, each.theta, fit.theta(k))) continue;
    // A maximum that is there with this line too is another line, as when the search was cut short.
    if (each.gain > 3 * cost && 2 * periodograms.probe(fit, each.theta).gain > each.gain) continue;
    const bool is_fringe = are_fringes(each.theta, fit.theta(k));
    if (++(is_fringe ? near : far) > most_contenders) {
      odds.emplace_back(each.theta, each.score() - maxima[0].score());
      continue;
    }
    Model model = fit.model();
    model.lines[k].theta = each.theta;
    model.lines[k].amplitudes.assign(model.channels(), 0);
    Fit moved = fit.refitted(std::move(model), trial_steps);
    // The noise has adapted to what a wrong alias leaves.
    if (!is_fringe && fit.lines() * design.record.count <= most_contended_samples)
      moved = moved.under_refitted_noise().refined(trial_steps);
    const auto is_same = [&](const Contender& old) {
      return is_same_maximum(design, moved.theta(k), old.fit.theta(k));
    };
    if (moved.lines() == fit.lines() && none_of(all, is_same))
      all.push_back(contender(design, moved, rest, k));
  }
  std::stable_sort(all.begin(), all.end());
  const double theta = all[0].fit.theta(k);
  for (const Contender& each : all) odds.emplace_back(each.fit.theta(k), each.score - all[0].score);
  drop_if(odds, [&](const auto& each) { return !are_fringes(each.first, theta); });
  for (const bool is_fringe : {false, true}) {
    const auto rival = std::find_if(all.begin() + 1, all.end(), [&](const Contender& each) {
      return are_fringes(each.fit.theta(k), theta) == is_fringe;
    });
    if (rival == all.end() || all[0].score - rival->score > rival_log_odds) continue;
    rivals.push_back({theta, rival->fit.theta(k), std::exp(rival->likelihood - all[0].likelihood),
                      is_fringe ? likely_reach(odds, theta) : 0});
  }
  return all[0].fit;
}

}  // namespace

Contender contender(const DirectDesign& design, const Fit& fit, const Fit& rest, std::size_t k) {
  double likelihood = design.likelihood(fit.model(), fit.noise());
  // An alias of a curve that is no sinusoid may fit better, but has no harmonics.
  if (rest.lines() == 1 && fit.lines() == 2 && design.record.count >= least_harmonic_samples &&
      design.aliasing >= 0.5) {
    Model model = fit.model();
    for (const double multiple : {2.0, 3.0}) model.add(multiple * fit.theta(k), Origin::known, 1);
    model.lines[k].origin = Origin::known;
    const double gain =
        design.likelihood(fit.refitted(std::move(model), 1).model(), fit.noise()) - likelihood;
    likelihood += std::max(gain - harmonics_cost * double(design.record.channels()), 0.0);
  }
  return {fit, likelihood, likelihood + frequency_prior(design, rest, fit.theta(k))};
}

Fit with_best_aliases(Fit fit, double cost, DirectPeriodograms& periodograms,
                      std::vector<RivalAlias>& rivals) {
  const DirectDesign& design = periodograms.design;
  bool has_moved = false;
  for (const std::size_t k : strongest_first(fit, most_compared_lines)) {
    // A member of a family has its place from the others.
    if (fit.line(k).origin != Origin::search) continue;
    // An alias has at most the square of the window's amplitude of a line's gain, and noise.
    if (design.aliasing < 0.5 && fit.precision(k).explained_power > 3 * cost) continue;
    const std::uint64_t before = fit.serial();
    fit = best_alias(fit, k, cost, periodograms, rivals);
    has_moved = has_moved || fit.serial() != before;
  }
  return has_moved ? under_selected_noise(design, fit) : fit;
}

}  // namespace koopspec::detail
