#include "detect/line_search.hpp"

#include <algorithm>
#include <utility>

#include "detect/candidates.hpp"
#include "detect/fringes.hpp"
#include "detect/lattice_growth.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr int most_proposal_rounds = 12;
constexpr int unfilled_steps = 2;
// Faint lines hide nothing, but fitting the crests of a rough spectrum makes others stand out.
constexpr int most_faint_rounds = 2;
constexpr double faint_contrast = 30;
// A search that has this many lines and finds more tries a lattice, and again at twice as many.
constexpr std::size_t first_lines_for_lattice = 12;

/// Keeps the candidates to fit now, given that rounding a periodic signal makes periodic errors.
///
/// Lines below the rounding step wait for the others. They are believed only if what is then left
/// is more than rounding error, since noise of that size makes the error random.
void drop_rounding_errors(std::vector<Candidate>& candidates, const Fit& fit, double mean_level) {
  const double largest = fit.noise().largest_rounding();
  const auto is_small = [&](const Candidate& candidate) {
    return candidate.height * 2 / double(fit.record().parts()) / fit.design().total_weight <=
           largest;
  };
  if (mean_level > largest && all_of(candidates, is_small)) return;
  drop_if(candidates, is_small);
}

Fit with_candidates(const Fit& fit, const std::vector<Candidate>& candidates, const Judge& judge,
                    int steps) {
  Model model = fit.model();
  for (const Candidate& candidate : candidates)
    model.add(candidate.theta, Origin::search, candidate.background, judge.search_looks());
  return on_best_fringes(fit.refitted(std::move(model), steps), fit.lines());
}

/// Fits the first autoregressions, after taking out the lines that show with zeros in the gaps.
///
/// An autoregression that is fitted to lines converges slowly, and may settle on their aliases,
/// which it then fills in. With zeros in the gaps a line is higher than its aliases.
Fit with_filled_gaps(Fit fit, Judge& judge) {
  // Under strong aliasing the lines come out one round at a time, each taking its aliases with it.
  const bool is_aliased = has_strong_aliases(fit.design(), judge.thresholds);
  for (int round = 0; round < (is_aliased ? most_proposal_rounds : 1); ++round) {
    const Periodogram& periodogram = judge.periodograms.of(fit);
    std::vector<Candidate> candidates =
        find_candidates(periodogram, fit, {}, most_lines, judge).sharp;
    drop_rounding_errors(candidates, fit, periodogram.mean());
    if (candidates.empty()) break;
    fit = with_candidates(fit, candidates, judge, unfilled_steps);
  }
  fit = judge.periodograms.with_gains(fit.under_refitted_noise());
  std::vector<Evidence> evidence(fit.lines());
  for (std::size_t k = 1; k < fit.lines(); ++k) evidence[k].level = fit.noise().level(fit.theta(k));
  return fit.with_evidence(evidence).refined(trial_steps);
}

/// Adds maxima to the result's fit, round by round. Returns the broad maxima of the last round.
std::vector<Candidate> propose_maxima(SearchResult& result, Judge& judge,
                                      const std::function<void()>& next_round) {
  Fit& fit = result.fit;
  FrequencySet tried;
  int faint_rounds = 0;
  std::size_t lines_for_lattice = first_lines_for_lattice;
  const bool is_aliased = has_strong_aliases(fit.design(), judge.thresholds);
  const auto has_grown_lattice = [&] {
    if (result.lattice || is_aliased || fit.lines() <= lines_for_lattice) return false;
    lines_for_lattice = 2 * fit.lines();
    std::optional<LatticeFit> grown = grow_lattice(fit, judge);
    if (!grown) return false;
    fit = std::move(grown->fit);
    result.lattice = std::move(grown->lattice);
    tried = {};
    return true;
  };
  for (int round = 0;; ++round) {
    next_round();
    const Periodogram& periodogram = judge.periodograms.of(fit);
    // A first round of very many lines takes only the highest, if they may start a lattice.
    const std::size_t most = fit.lines() <= first_lines_for_lattice ? lattice_seeds : most_lines;
    Candidates found = find_candidates(periodogram, fit, tried, most, judge);
    const bool are_seeds = most < most_lines && are_seeds_of_lattice(found.sharp, judge.thresholds);
    if (found.sharp.size() == most && most < most_lines && !are_seeds)
      found = find_candidates(periodogram, fit, tried, most_lines, judge);
    auto& [candidates, broad, raised] = found;
    if (result.lattice) drop_unfitted_lines(candidates, fit, *result.lattice);
    const bool has_candidates = !candidates.empty();
    drop_rounding_errors(candidates, fit, periodogram.mean());
    result.met_quantization = has_candidates && candidates.empty() && fit.record().is_quantized();
    if (round < most_proposal_rounds && candidates.size() > 1 && has_grown_lattice()) continue;
    if (candidates.empty() || round == most_proposal_rounds || faint_rounds == most_faint_rounds) {
      broad.insert(broad.end(), raised.begin(), raised.end());
      return std::move(broad);
    }
    const bool are_faint =
        all_of(candidates, [](const auto& each) { return each.contrast < faint_contrast; });
    faint_rounds = are_faint && round > 0 ? faint_rounds + 1 : 0;
    double squares = 0;
    for (const Candidate& candidate : candidates) {
      tried.insert(candidate.theta);
      squares += squared_modulus(candidate.height / candidate.background);
    }
    fit = with_candidates(fit, candidates, judge, trial_steps);
    if (moves_autoregressions(fit.record(), squares))
      fit = fit.under_refitted_noise().refined(trial_steps);
    if (are_seeds) has_grown_lattice();
  }
}

/// Whether the free lines beside a grown lattice are many, or one is among the heaviest.
bool needs_new_lattice(const Fit& fit) {
  constexpr std::ptrdiff_t leading = 8;
  std::vector<double> tied, free;
  for (std::size_t k = 1; k < fit.lines(); ++k)
    (fit.line(k).is_tied() ? tied : free).push_back(fit.variance(k));
  if (free.empty()) return false;
  const double heaviest = max_of(free);
  return free.size() > 2 + tied.size() / 50 ||
         std::count_if(tied.begin(), tied.end(), [=](double own) { return own > heaviest; }) <
             leading;
}

}  // namespace

SearchResult search_lines(const Design& design, const std::vector<double>& known, Judge& judge,
                          const std::function<void()>& next_round) {
  SearchResult result{Fit(design), {}};
  Fit& fit = result.fit;
  if (design.degree > 0 || !known.empty()) {
    Model model = fit.model();
    for (const double theta : known) model.add(theta, Origin::known, infinity, judge.known_looks());
    fit = fit.refitted(std::move(model), trial_steps);
  }
  fit = judge.periodograms.with_gains(fit);
  if (fit.noise().has_unfilled_gaps()) fit = with_filled_gaps(std::move(fit), judge);
  const std::vector<Candidate> broad = propose_maxima(result, judge, next_round);
  const bool is_full = fit.lines() > most_lines * 19 / 20;
  const auto is_new = [](const Line& line) { return !line.evidence.is_accepted; };
  if (!result.lattice || any_of(fit.model().lines, is_new)) fit = judge.settle(std::move(fit));
  result.is_truncated = is_full && fit.lines() > most_lines / 2;
  if (result.lattice && needs_new_lattice(fit)) {
    fit = fit.refitted(fit.model().untied(), trial_steps);
    result.lattice.reset();
  } else if (result.lattice) {
    result.lattice->integers = fit.model().integers();
  }

  std::vector<std::pair<double, double>> prominent = judge.prominent;
  for (const Candidate& maximum : broad) prominent.emplace_back(maximum.height, maximum.theta);
  std::sort(prominent.rbegin(), prominent.rend());
  // Most of what a lattice leaves is its own unresolved lines.
  if (result.lattice) keep_first(prominent, 8);
  for (const auto& each : prominent) result.prominent.push_back(each.second);
  return result;
}

}  // namespace koopspec::detail
