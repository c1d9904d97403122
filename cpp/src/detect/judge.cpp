#include "detect/judge.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "detect/known_lines.hpp"
#include "model/basis_search.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

bool awaits_as_held(const Line& line) { return !line.evidence.is_accepted && line.was_given(); }

Fit accepting(const Fit& fit, bool (*is_accepted)(const Line&)) {
  std::vector<Evidence> evidence;
  evidence.reserve(fit.lines());
  for (const Line& line : fit.model().lines) {
    evidence.emplace_back(line.evidence).is_accepted |= is_accepted(line);
  }
  return fit.with_evidence(evidence);
}

/// The fit with its last line at exactly 1/2, if the data are real and cannot tell the difference.
std::optional<Fit> with_line_at_nyquist(const Fit& fit, Judge& judge) {
  const std::size_t k = fit.model().rising().back();
  const Evidence& evidence = fit.line(k).evidence;
  const double offset = 0.5 - fit.theta(k);
  if (fit.record().is_complex || !awaits_as_free(fit.line(k)) ||
      !(offset > 0 && offset * fit.design().length < 1))
    return std::nullopt;
  // The fit depends on the square of the offset, and this is three standard errors in that.
  const bool is_near = offset * offset < 36 * fit.precision(k).theta_variance * evidence.level;
  if (!is_near && fit.record().channels() == 1) return std::nullopt;
  Model model = fit.model();
  model.lines[k].move_to_nyquist();
  Fit moved = fit.refitted(std::move(model), final_steps);
  if (is_near) return moved;
  // Off 1/2 a line has a second amplitude in every channel, which those errors leave out. From
  // noise they gain half of the level off the mode, and that level may be a third too low.
  const auto left = [](const Fit& each) {
    return each.design().correlate(each.model(), each.noise()).mean_level;
  };
  const double gain = (left(moved) - left(fit)) * fit.design().total_weight / 2;
  if (!(gain < 0.75 * (evidence.summed_level - evidence.level)) || moved.lines() != fit.lines())
    return std::nullopt;
  // A line that truly lies off 1/2 leaves a pedestal there.
  if (!judge.accept_clear_lines(moved).line(k).evidence.is_accepted) return std::nullopt;
  return moved;
}

/// Whether the rejection of these lines can change the verdict on the others. A rejected line goes
/// back into its own neighbourhood only, which the test allows for, unless gaps spread it about.
bool needs_retrial(const Record& record, const std::vector<Judgement>& judgements) {
  const auto is_pending = [](const Judgement& each) { return each.is_atom && !each.is_final; };
  const auto is_kept = [](const Judgement& each) { return each.is_atom; };
  return any_of(judgements, is_pending) ||
         (record.has_gaps && std::any_of(judgements.begin() + 1, judgements.end(), is_kept));
}

}  // namespace

/// Also puts the new evidence on the fit's lines.
std::vector<Judgement> Judge::test(Fit& fit) {
  std::vector<Judgement> judgements =
      test_ ? test_(fit) : test_lines(fit, periodograms.of(fit), thresholds);
  fit = fit.with_evidence(mapped(judgements, [](const Judgement& each) { return each.evidence; }));
  return judgements;
}

/// Tests all lines, until those of the search that are left pass in a converged fit.
Fit Judge::settle_free(Fit fit) {
  while (true) {
    const std::vector<Judgement> judgements = test(fit);
    if (!any_of(fit.model().lines, awaits_as_free)) return fit;
    const auto is_kept = [&](std::size_t k) { return judgements[k].is_atom; };
    double rejected_squares = 0;
    for (std::size_t k = 0; k < fit.lines(); ++k) {
      if (is_kept(k)) continue;
      rejected_squares += squared_modulus(fit.precision(k).height / fit.line(k).evidence.level);
      if (judgements[k].is_prominent)
        prominent.emplace_back(fit.precision(k).explained_power, fit.theta(k));
    }
    if (std::optional<Fit> moved = with_line_at_nyquist(fit, *this)) {
      fit = std::move(*moved);
    } else if (all_of(judgements, [](const Judgement& each) { return each.is_atom; })) {
      if (fit.has_converged()) return fit;
      fit = fit.refined(final_steps);
    } else {
      const bool is_settled = !needs_retrial(fit.record(), judgements);
      const int steps = is_settled ? final_steps : trial_steps;
      Model kept = fit.model().keeping(is_kept);
      fit = moves_autoregressions(fit.record(), rejected_squares)
                ? fit.refitted(std::move(kept), 1).under_refitted_noise().refined(steps)
                : fit.refitted(std::move(kept), steps);
      if (is_settled) return fit;
    }
    poll(fit.design().execution);
  }
}

/// Drops the known and predicted lines that their last test found wanting.
///
/// A known line may be insignificant only because another can stand in for it. Of such lines only
/// the least significant goes at one time, as in backward elimination.
Fit Judge::settle_held(Fit fit) {
  while (any_of(fit.model().lines, awaits_as_held)) {
    std::vector<bool> is_kept(fit.lines(), true);
    std::size_t weakest = 0;
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      const Line& line = fit.line(k);
      const double p_value = line.evidence.p_value;
      if (!awaits_as_held(line) || (line.is_held() && p_value <= thresholds.false_alarm)) continue;
      is_kept[k] =
          line.origin == Origin::known &&
          fit.precision(k).explained_power < thresholds.independent_share * fit.precision(k).height;
      if (is_kept[k] && (weakest == 0 || p_value > fit.line(weakest).evidence.p_value)) weakest = k;
    }
    if (weakest > 0) is_kept[weakest] = false;
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      if (!is_kept[k] && fit.line(k).origin == Origin::known) add_undetected(undetected, fit, k);
    }
    if (!contains(is_kept, false)) break;
    fit = fit.keeping([&](std::size_t k) { return is_kept[k]; }, final_steps);
    if (weakest == 0) break;
    test(fit);
  }
  return fit;
}

Fit Judge::accept_clear_lines(const Fit& fit) {
  std::vector<Evidence> evidence;
  for (const Judgement& each : test_lines(fit, periodograms.of(fit), thresholds, false)) {
    const bool is_mean = evidence.empty();
    evidence.emplace_back(each.evidence).is_accepted = each.is_atom && !is_mean;
  }
  return fit.with_evidence(evidence);
}

Fit Judge::settle(Fit fit) {
  fit = settle_held(accepting(settle_free(std::move(fit)), awaits_as_free));
  return accepting(fit.refined(final_steps), [](const Line&) { return true; });
}

Fit Judge::settle_family(const Fit& fit, double p_value, std::size_t parent) {
  const Fit settled = settle(fit);
  Model model = settled.model().untied();
  for (std::size_t k = 1; k < settled.lines(); ++k) {
    double& own = model.lines[k].evidence.p_value;
    if (settled.line(k).is_tied() && k != parent) own = std::max(own, p_value);
  }
  return settled.refitted(std::move(model), 0);
}

// Among M samples, a line of height S moves the log-likelihood of an autoregression of order p by
// about S^2 p / M.
bool moves_autoregressions(const Record& record, double squares) {
  // All of a line may be in one channel.
  squares *= squared_modulus(double(record.channels()));
  return record.has_gaps && !(squares * highest_autoregression < double(record.summary(0).present));
}

std::vector<double> theta_errors(const Fit& fit) {
  std::vector<double> errors(fit.lines());
  for (std::size_t k = 0; k < fit.lines(); ++k)
    errors[k] = std::sqrt(fit.line(k).evidence.level * fit.precision(k).theta_variance);
  return errors;
}

std::vector<MeasuredLine> measured_lines(const Fit& fit, const std::vector<double>& errors) {
  std::vector<MeasuredLine> lines;
  lines.reserve(fit.lines());
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    lines.push_back(
        measured_line(fit.theta(k), errors[k], fit.weighted_squares(k), fit.design().length));
  }
  return lines;
}

}  // namespace koopspec::detail
