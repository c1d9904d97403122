#include "detect/uneven_search.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "detect/likelihood_test.hpp"
#include "detect/uneven_candidates.hpp"
#include "detect/uneven_families.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// Each step of a fit costs a pass over the samples for each line, so long records get fewer.
constexpr std::size_t most_line_samples = 5'000'000;
constexpr std::size_t fewest_affordable_lines = 50;
constexpr std::size_t most_uneven_lines = 500;
constexpr int most_resonance_trials = 4;
constexpr int most_weak_families = 3;

/// A fit, and its log-likelihood less the cost of its lines and resonances.
struct ScoredFit {
  Fit fit;
  double score;
};

class UnevenSearch {
 public:
  UnevenSearch(DirectPeriodograms& periodograms, Judge& judge)
      : periodograms_(periodograms),
        design_(periodograms.design),
        judge_(judge),
        thresholds_(judge.thresholds),
        cost_(significant_gain(design_, thresholds_.false_alarm, {true, judge.search_looks()})),
        affordable_(std::clamp(most_line_samples / design_.record.count, fewest_affordable_lines,
                               most_uneven_lines)),
        // A line takes three real numbers, and at most half of the record may go to lines.
        room_(std::min(affordable_, design_.record.count * design_.record.parts() / 6) + 1) {}

  /// Adds lines for as long as that pays, and returns the best fit on the way.
  Fit with_lines(const Fit& start) {
    ScoredFit best = scored(start);
    ScoredFit last = best;
    runner_up.reset();
    while (last.fit.lines() < room_) {
      const bool is_red = is_mostly_red(last.fit);
      std::optional<ScoredFit> next = with_maxima(last.fit, last.fit);
      if (is_red && (last.fit.lines() == 1 || !(next && next->score > best.score))) {
        // Red noise that stands in for lines hides them from its own periodogram, and makes the
        // aliases of the first look alike.
        const Fit white =
            last.fit.under(design_.chosen_noise(last.fit.model(), last.fit.noise(), without_terms));
        std::optional<ScoredFit> other = with_maxima(last.fit, white.refined(1));
        if (other && !(next && next->score > other->score)) next = std::move(other);
      }
      if (!next || next->fit.lines() <= last.fit.lines()) break;
      if (next->score > best.score) {
        runner_up.reset();
      } else if (!runner_up && next->score > best.score - thresholds_.near_miss) {
        runner_up = next->fit.theta(next->fit.lines() - 1);
      }
      if (next->score < best.score - thresholds_.look_ahead &&
          !(is_red && next->score > best.score - thresholds_.red_look_ahead * cost_ &&
            share_taken(last.fit, next->fit) > thresholds_.least_hiding_share))
        break;
      last = std::move(*next);
      if (last.score > best.score) best = last;
    }
    is_full = best.fit.lines() >= room_ && room_ > affordable_;
    return best.fit.lines() > most_compared_lines ? under_selected_noise(design_, best.fit)
                                                  : best.fit;
  }

  /// Replaces lines by resonances in the noise, where those explain the record better.
  Fit with_resonances(Fit fit) {
    std::vector<double> tried;
    for (int trials = 0; trials < most_resonance_trials; ++trials) {
      const std::optional<double> seed = resonance_seed(fit, tried);
      if (!seed) break;
      tried.push_back(*seed);
      ScoredFit best = scored(fit);
      const double before = best.score;
      for (const bool keeps_strongest : {false, true}) {
        std::optional<ScoredFit> trial = with_resonance(fit, *seed, keeps_strongest);
        if (trial && trial->score > best.score) best = std::move(*trial);
      }
      if (best.score > before) fit = with_lines(best.fit);
    }
    return fit;
  }

  double cost() const { return cost_; }

  bool is_full = false;
  /// A line that with_lines() left out, and that nearly paid.
  std::optional<double> runner_up;

 private:
  static Whitener without_terms(const NoiseSeries& series, const ContinuousNoise& noise) {
    return fit_noise(series, {{}, noise.jitter});
  }

  /// Whether the noise terms put more into a sample than its white noise does, in any channel.
  bool is_mostly_red(const Fit& fit) const {
    for (std::size_t c = 0; c < design_.record.channels(); ++c) {
      const ContinuousNoise& noise = design_.whitener(fit.noise(), c).noise();
      double red = 0;
      for (const NoiseTerm& term : noise.terms) red += term.variance;
      if (red > 1 + (noise.jitter.empty() ? 0 : noise.jitter[0])) return true;
    }
    return false;
  }

  /// The share of the weighted squares of one residual that the other lacks.
  double share_taken(const Fit& before, const Fit& after) const {
    const NoiseModel white = before.noise().with_whiteners({});
    const double gain =
        design_.likelihood(after.model(), white) - design_.likelihood(before.model(), white);
    return -std::expm1(-gain / design_.half_values());
  }

  ScoredFit scored(const Fit& fit) const {
    double paid = 0;
    // Each line leaves fewer values free, and so lets the next gain more by chance.
    const auto values = double(design_.record.count * design_.record.parts());
    for (std::size_t k = 1; k < fit.lines(); ++k)
      paid += cost_at(fit.theta(k)) / std::max(1 - 3 * double(k - 1) / values, 0.5);
    for (std::size_t c = 0; c < design_.record.channels(); ++c) {
      for (const NoiseTerm& term : design_.whitener(fit.noise(), c).noise().terms)
        paid += term.theta > 0 ? cost_at(term.theta) / double(design_.record.channels()) : 0;
    }
    return {fit, design_.likelihood(fit.model(), fit.noise()) - paid};
  }

  double cost_at(double theta) const { return cost_ - std::log(design_.sampling.favour(theta)); }

  /// Without the lines that gain less than this.
  Fit pruned(const Fit& fit, double least_gain) const {
    const auto is_kept = [&](std::size_t k) {
      return fit.line(k).is_held() || fit.precision(k).explained_power > least_gain;
    };
    return fit.keeping(is_kept, trial_steps);
  }

  /// The best maximum of `seen`, which is `fit` under some noise, and those that are clearly not
  /// its aliases, fitted and then under the noise that they leave.
  std::optional<ScoredFit> with_maxima(const Fit& fit, const Fit& seen) {
    std::vector<ScoredMaximum> maxima = scored_maxima(seen, periodograms_, cost_);
    const auto is_weak = [&](const ScoredMaximum& each) {
      return refitted_gain(design_, each.gain) < cost_ / 3;
    };
    drop_if(maxima, is_weak);
    // The maxima of a broad peak wait for a resonance.
    while (!maxima.empty() && maxima[0].gain > cost_ &&
           maxima[0].gain <
               cost_ / 2 * periodograms_.excess(seen, maxima[0].theta, Periodogram::reach)) {
      broad_.push_back(maxima[0].theta);
      maxima.erase(maxima.begin());
    }
    if (maxima.empty() ||
        (!is_mostly_red(seen) && refitted_gain(design_, maxima[0].gain) <
                                     cost_at(maxima[0].theta) - 1.5 * thresholds_.look_ahead))
      return std::nullopt;

    const std::vector<double> others = independent_maxima(maxima);
    std::vector<Contender> all;
    for (const ScoredMaximum& each : maxima) {
      if (all.size() == most_contenders ||
          (!all.empty() && fit.lines() * design_.record.count > most_contended_samples))
        break;
      if (each.gain < thresholds_.contending_share * maxima[0].gain && !all.empty()) continue;
      if (contains(others, each.theta)) continue;
      Model model = seen.model();
      for (const double theta : others) model.add(theta, Origin::search, 1, judge_.search_looks());
      model.add(each.theta, Origin::search, 1, judge_.search_looks());
      const Fit trial = seen.refitted(std::move(model), trial_steps);
      all.push_back(contender(design_, trial, seen, trial.lines() - 1));

      if (maxima[0].gain < cost_ / 2 || design_.aliasing < 0.5) break;
    }
    const Fit& chosen = std::min_element(all.begin(), all.end())->fit;
    // Once the strong lines are out, the terms of the noise stay and only their parameters move.
    const Fit grown =
        fit.lines() > most_compared_lines
            ? chosen.under(design_.refit_noise(chosen.model(), fit.noise())).refined(trial_steps)
            : under_selected_noise(design_, chosen.under(fit.noise()));
    return scored(pruned(grown, thresholds_.least_useful_height));
  }

  /// The maxima after the first that are far above both the noise and what the others leak.
  std::vector<double> independent_maxima(const std::vector<ScoredMaximum>& maxima) const {
    const std::vector<WindowPeak>& aliases = design_.sampling.aliases;
    // The highest of the window's chance peaks, or of those that it does not list.
    const double floor = std::max(cost_ / double(design_.record.count),
                                  aliases.empty() ? 0 : squared_modulus(aliases.back().amplitude));
    std::vector<double> found;
    for (std::size_t i = 1; i < maxima.size() && found.size() + 2 < room_ / 4; ++i) {
      double leaked = 0;
      for (std::size_t j = 0; j < maxima.size(); ++j) {
        if (j == i || (j > i && maxima[j].gain < maxima[i].gain)) continue;
        leaked = std::max(
            leaked,
            maxima[j].gain * std::max({floor, design_.leakage(maxima[i].theta - maxima[j].theta),
                                       design_.leakage(maxima[i].theta + maxima[j].theta)}));
      }
      if (maxima[i].gain > cost_ + thresholds_.look_ahead + thresholds_.least_over_leakage * leaked)
        found.push_back(maxima[i].theta);
    }
    return found;
  }

  /// The free lines that a chain of short gaps joins to a frequency, strongest first.
  std::vector<std::size_t> cluster_at(const Fit& fit, double theta) const {
    std::vector<std::size_t> lines = strongest_first(fit);
    const double gap = thresholds_.cluster_gap * design_.noise_bandwidth;
    double low = theta - gap;
    double high = theta + gap;
    for (std::size_t pass = 0; pass < lines.size(); ++pass) {
      for (const std::size_t k : lines) {
        if (fit.theta(k) < low || fit.theta(k) > high) continue;
        low = std::min(low, fit.theta(k) - gap);
        high = std::max(high, fit.theta(k) + gap);
      }
    }
    drop_if(lines, [&](std::size_t k) { return fit.theta(k) < low || fit.theta(k) > high; });
    return lines;
  }

  /// The strongest line that has close neighbours, stands on a raised residual or has few cycles,
  /// or else the top of a broad peak.
  std::optional<double> resonance_seed(const Fit& fit, const std::vector<double>& tried) {
    const double gap = thresholds_.cluster_gap * design_.noise_bandwidth;
    const auto is_new = [&](double theta) {
      return none_of(tried, [&](double old) { return std::abs(old - theta) < gap; });
    };
    // One peak makes others likely, such as its harmonics, which are wider and lower.
    const auto is_weak_beside_resonances = [&](std::size_t k) {
      const std::vector<NoiseTerm>& terms = design_.whitener(fit.noise(), 0).noise().terms;
      return fit.precision(k).explained_power < 2 * cost_ &&
             any_of(terms, [](const NoiseTerm& term) { return term.theta > 0; });
    };
    for (const std::size_t k : strongest_first(fit, most_compared_lines)) {
      const double theta = fit.theta(k);
      if (is_new(theta) && (std::abs(theta) < gap || is_weak_beside_resonances(k) ||
                            cluster_at(fit, theta).size() > 1 ||
                            periodograms_.excess(fit, theta, thresholds_.cluster_gap / 2) > 1)) {
        return theta;
      }
    }
    for (const double theta : broad_) {
      if (is_new(theta) && periodograms_.excess(fit, theta, Periodogram::reach) > 1) return theta;
    }
    return std::nullopt;
  }

  std::optional<ScoredFit> with_resonance(const Fit& fit, double theta,
                                          bool keeps_strongest) const {
    std::vector<std::size_t> cluster = cluster_at(fit, theta);
    if (keeps_strongest && cluster.empty()) return std::nullopt;
    if (keeps_strongest) cluster.erase(cluster.begin());
    const Fit rest = fit.refitted(fit.model().without(cluster), 0);
    const auto choose = [&](const NoiseSeries& series, const ContinuousNoise& noise) {
      Whitener steep = add_resonance(series, noise, std::abs(theta));
      ContinuousNoise start = steep.noise();
      if (start.terms.size() == noise.terms.size()) return steep;
      start.terms.back().tail = 1;
      Whitener tailed = fit_noise(series, start);
      return log_likelihood(series, tailed) > log_likelihood(series, steep) ? tailed : steep;
    };
    const Fit trial = rest.under(design_.chosen_noise(rest.model(), rest.noise(), choose));
    return scored(under_selected_noise(design_, pruned(trial.refined(trial_steps), cost_ / 2)));
  }

  DirectPeriodograms& periodograms_;
  const DirectDesign& design_;
  Judge& judge_;
  const Thresholds& thresholds_;
  /// The gain in log-likelihood that makes a line significant.
  double cost_;
  std::size_t affordable_;
  std::size_t room_;
  std::vector<double> broad_;
};

}  // namespace

UnevenResult search_uneven(DirectPeriodograms& periodograms, const std::vector<double>& known,
                           Judge& judge) {
  const DirectDesign& design = periodograms.design;
  Fit fit(design);
  Model model = fit.model();
  for (const double theta : known) model.add(theta, Origin::known, 1, judge.known_looks());
  fit = under_selected_noise(design, fit.refitted(std::move(model), 1));
  UnevenSearch search(periodograms, judge);
  std::vector<RivalAlias> rivals;
  for (int families = 0;; ++families) {
    rivals.clear();
    const Fit proposed = with_best_aliases(search.with_resonances(search.with_lines(fit)),
                                           search.cost(), periodograms, rivals);
    fit = judge.settle(proposed.refined(final_steps));
    if (fit.lines() < proposed.lines()) {
      fit = under_selected_noise(design, fit).refined(final_steps);
      const std::vector<std::size_t> first = strongest_first(proposed, 1);
      if (fit.lines() == 1 && !first.empty()) search.runner_up = proposed.theta(first[0]);
    }
    if (search.is_full || families == most_weak_families) break;
    std::optional<Fit> more = with_weak_family(fit, search.runner_up, periodograms, judge);
    if (!more) break;
    fit = std::move(*more);
  }
  return {{fit, {}, search.is_full}, std::move(rivals), search.runner_up};
}

}  // namespace koopspec::detail
