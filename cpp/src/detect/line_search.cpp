#include "detect/line_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detect/candidates.hpp"
#include "model/basis_search.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr int most_proposal_rounds = 12;
// LineFit::refine goes on past these for as long as each step halves the residual.
constexpr int unfilled_steps = 2;
// A line that adds less than this many times the noise to what the others explain is redundant.
constexpr double least_useful_height = 3;

/// Keeps the candidates to fit now, given that rounding a periodic signal makes periodic errors.
///
/// Lines below the rounding step wait for the others. They are believed only if what is then left
/// is more than rounding error, since noise of that size makes the error random.
void drop_rounding_errors(std::vector<Candidate>& candidates, const LineFit& fit,
                          double mean_level) {
  const double largest = fit.largest_rounding();
  const auto is_small = [&](const Candidate& candidate) {
    return candidate.height * 2 / double(fit.record.parts()) / fit.residual.taper.total() <=
           largest;
  };
  if (mean_level > largest && std::all_of(candidates.begin(), candidates.end(), is_small)) return;
  candidates.erase(std::remove_if(candidates.begin(), candidates.end(), is_small),
                   candidates.end());
}

/// Gaps let lines stand in for each other. Those that add nothing would only stall the fit.
void drop_redundant(LineFit& fit) {
  const std::vector<LinePrecision> precision = fit.precision();
  std::vector<bool> is_needed(fit.lines(), true);
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    const double noise = fit.level[k] / double(fit.record.channels());
    is_needed[k] = fit.is_held(k) || precision[k].explained_power > least_useful_height * noise;
  }
  if (std::find(is_needed.begin(), is_needed.end(), false) == is_needed.end()) return;
  fit.keep(is_needed);
  fit.refine(LineFit::trial_steps);
}

/// Whether the autoregressions of the gaps must be fitted again after lines come or go. `squares`
/// is the sum of their squared heights over the noise.
///
/// Among M samples, a line of height S moves the log-likelihood of an autoregression of order p by
/// about S^2 p / M.
bool moves_autoregressions(const LineFit& fit, double squares) {
  const Record& record = fit.record;
  if (!record.has_gaps) return false;
  // All of a line may be in one channel.
  squares *= squared_modulus(double(record.channels()));
  return !(squares * highest_autoregression < double(record.summary(0).present));
}

void add_candidates(LineFit& fit, const std::vector<Candidate>& candidates) {
  std::vector<double> theta;
  std::vector<double> backgrounds;
  for (const Candidate& candidate : candidates) {
    theta.push_back(candidate.theta);
    backgrounds.push_back(candidate.background);
  }
  fit.add(theta, backgrounds);
}

/// Fits the first autoregressions, after taking out the lines that show with zeros in the gaps.
///
/// An autoregression that is fitted to lines converges slowly, and may settle on their aliases,
/// which it then fills in. With zeros in the gaps a line is higher than its aliases.
void fill_gaps(LineFit& fit, Periodogram& periodogram, double false_alarm) {
  if (fit.residual.has_unfilled_gaps()) {
    std::vector<Candidate> candidates = find_candidates(periodogram, fit, {}, false_alarm).sharp;
    drop_rounding_errors(candidates, fit, periodogram.mean());
    if (!candidates.empty()) {
      add_candidates(fit, candidates);
      fit.refine(unfilled_steps);
    }
  }
  fit.refit_autoregressions();
  if (fit.record.channels() > 1) periodogram.update_with_gains();
  for (std::size_t k = 1; k < fit.lines(); ++k) fit.level[k] = fit.filling_density(fit.theta(k));
  fit.has_converged = false;
  fit.refine(LineFit::trial_steps);
  drop_redundant(fit);
  periodogram.update();
}

/// Returns the broad maxima of the last round.
std::vector<Candidate> propose_and_fit(LineFit& fit, Periodogram& periodogram, double false_alarm,
                                       const std::function<void()>& next_round,
                                       SearchResult& result) {
  std::vector<double> tried;
  for (int round = 0;; ++round) {
    next_round();
    auto [candidates, broad, raised] = find_candidates(periodogram, fit, tried, false_alarm);
    const bool has_candidates = !candidates.empty();
    drop_rounding_errors(candidates, fit, periodogram.mean());
    result.met_quantization = has_candidates && candidates.empty() && fit.record.is_quantized();
    if (candidates.empty() || round == most_proposal_rounds) {
      broad.insert(broad.end(), raised.begin(), raised.end());
      return std::move(broad);
    }
    double squares = 0;
    for (const Candidate& candidate : candidates) {
      tried.push_back(candidate.theta);
      squares += squared_modulus(candidate.height / candidate.background);
    }
    std::sort(tried.begin(), tried.end());
    add_candidates(fit, candidates);
    fit.refine(LineFit::trial_steps);
    if (moves_autoregressions(fit, squares)) {
      fit.refit_autoregressions();
      fit.refine(LineFit::trial_steps);
    }
    if (fit.record.has_gaps) drop_redundant(fit);
    periodogram.update();
  }
}

/// A line of real data that cannot be told from one at exactly 1/2; or 0 if there is none.
std::size_t line_at_nyquist(const LineFit& fit, const SearchResult& result) {
  const std::vector<double>& theta = fit.residual.model.theta;
  const auto line = std::size_t(std::max_element(theta.begin(), theta.end()) - theta.begin());
  const double offset = 0.5 - theta[line];
  if (fit.record.is_complex || fit.is_held(line) ||
      !(offset > 0 && offset * double(fit.record.count) < 1))
    return 0;
  // The fit depends on the square of the offset, and this is three standard errors in that.
  const double variance = result.precision[line].theta_variance * result.judgements[line].level;
  return offset * offset < 36 * variance ? line : 0;
}

/// Whether the rejection of these lines can change the verdict on the others. A rejected line goes
/// back into its own neighbourhood only, which the judging allows for, unless gaps spread it about.
bool needs_retrial(const LineFit& fit, const SearchResult& result) {
  const auto& judgements = result.judgements;
  const auto is_pending = [](const Judgement& each) { return each.is_atom && !each.is_final; };
  const auto is_kept = [](const Judgement& each) { return each.is_atom; };
  return std::any_of(judgements.begin(), judgements.end(), is_pending) ||
         (fit.record.has_gaps && std::any_of(judgements.begin() + 1, judgements.end(), is_kept));
}

/// Whether no line has lost half of its height in a refit, as one does that was fitted to the
/// errors of the others.
bool keeps_its_lines(const std::vector<LinePrecision>& before, const std::vector<bool>& is_kept,
                     const std::vector<LinePrecision>& after) {
  for (std::size_t k = 1, place = 1; k < before.size(); ++k) {
    if (is_kept[k] && 2 * after[place++].explained_power < before[k].explained_power) return false;
  }
  return true;
}

}  // namespace

std::vector<MeasuredLine> measured_lines(const LineFit& fit, const SearchResult& result) {
  std::vector<MeasuredLine> lines;
  lines.reserve(fit.lines());
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    double weight = 0;
    for (std::size_t c = 0; c < fit.record.channels(); ++c) {
      weight += fit.record.summary(c).weight * squared_modulus(fit.amplitude(k, c));
    }
    const double error = std::sqrt(result.judgements[k].level * result.precision[k].theta_variance);
    lines.push_back(measured_line(fit.theta(k), error, weight, double(fit.record.count)));
  }
  return lines;
}

SearchResult search_lines(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
                          const std::function<void()>& next_round) {
  SearchResult result;
  if (fit.residual.model.degree > 0 || fit.lines() > 1) fit.refine(LineFit::trial_steps);
  periodogram.update_with_gains();
  if (fit.record.has_gaps) fill_gaps(fit, periodogram, thresholds.false_alarm);
  std::vector<std::pair<double, double>> prominent;
  for (const Candidate& maximum :
       propose_and_fit(fit, periodogram, thresholds.false_alarm, next_round, result)) {
    prominent.emplace_back(-maximum.height, maximum.theta);
  }
  const bool is_full = fit.lines() > most_lines * 19 / 20;

  while (true) {
    result.precision = fit.precision();
    result.judgements = judge_lines(fit, result.precision, periodogram, thresholds);
    std::vector<bool> is_kept(fit.lines());
    std::vector<Judgement> kept;
    double rejected_squares = 0;
    for (std::size_t k = 0; k < fit.lines(); ++k) {
      const Judgement& judgement = result.judgements[k];
      is_kept[k] = judgement.is_atom;
      if (judgement.level > 0) fit.level[k] = judgement.level;
      if (judgement.is_atom) {
        kept.push_back(judgement);
        continue;
      }
      rejected_squares += squared_modulus(result.precision[k].height / fit.level[k]);
      if (judgement.is_prominent)
        prominent.emplace_back(-result.precision[k].explained_power, fit.theta(k));
    }
    if (const std::size_t line = line_at_nyquist(fit, result); line > 0) {
      fit.move_to_nyquist(line);
      fit.refine(LineFit::final_steps);
    } else if (kept.size() == fit.lines()) {
      if (fit.has_converged && fit.lines() > 1) break;
      fit.refine(LineFit::final_steps);
      if (fit.lines() == 1) break;
    } else {
      const bool is_settled = !needs_retrial(fit, result);
      fit.keep(is_kept);
      if (moves_autoregressions(fit, rejected_squares)) {
        fit.refine(1);
        fit.refit_autoregressions();
      }
      fit.refine(is_settled ? LineFit::final_steps : LineFit::trial_steps);
      if (is_settled && fit.lines() == kept.size() &&
          keeps_its_lines(std::exchange(result.precision, fit.precision()), is_kept,
                          result.precision)) {
        result.judgements = std::move(kept);
        break;
      }
    }
    next_round();
    periodogram.update();
  }
  std::sort(prominent.begin(), prominent.end());
  for (const auto& line : prominent) result.prominent.push_back(line.second);
  result.is_truncated = is_full && fit.lines() > most_lines / 2;
  return result;
}

}  // namespace koopspec::detail
