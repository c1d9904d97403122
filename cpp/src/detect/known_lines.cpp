#include "detect/known_lines.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "model/frequency_lattice.hpp"
#include "support/decimal.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. Two lines this close have only 3% of their power to themselves.
constexpr double least_known_separation = 0.1;
// The fitted amplitude is no less than its part along the true one, whose error is normal. This is
// the upper 95% point of Student's distribution, for a level from about 16 values.
constexpr double bound_errors = 1.7;
// A line with less than this share of its height to itself may be insignificant only because
// another line can stand in for it.
constexpr double independent_share = 0.5;

void add_undetected(UndetectedTable& table, const LineFit& fit, const SearchResult& result,
                    std::size_t k, double p_value) {
  const Record& record = fit.record;
  double squares = 0;
  double noise = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    squares += record.summary(c).weight * squared_modulus(fit.amplitude(k, c));
    noise = std::max(noise, record.summary(c).weight / squared_modulus(fit.gain[c]));
  }
  const double amplitude = std::sqrt(squares) * record.unit;
  const double error =
      std::sqrt(result.judgements[k].level * result.precision[k].amplitude_variance * noise) *
      record.unit;
  table.theta.push_back(fit.theta(k));
  table.amplitude.push_back(amplitude);
  table.amplitude_std.push_back(error);
  table.amplitude_bound.push_back(amplitude + bound_errors * error);
  table.p_value.push_back(p_value);
}

}  // namespace

std::vector<double> known_frequencies(const AnalysisOptions& options, std::size_t count,
                                      bool is_complex) {
  const auto shown = [&](double theta) { return with_digits(theta / options.dt); };
  std::vector<double> known;
  if (options.known.empty()) return known;
  for (const double frequency : options.known) {
    const double theta = frequency * options.dt;
    if (!std::isfinite(theta)) {
      throw std::invalid_argument("known has the frequency " + shown(theta) +
                                  "; use finite numbers");
    }
    if (std::abs(theta) > 0.5 + 1e-12) {
      throw std::invalid_argument(
          "the known frequency " + shown(theta) + " is beyond the Nyquist frequency " + shown(0.5) +
          "; check its unit, or give its alias " + shown(std::remainder(theta, 1.0)));
    }
    const bool is_nyquist = !is_complex && (0.5 - std::abs(theta)) * double(count) < nyquist_reach;
    known.push_back(is_nyquist ? 0.5 : std::clamp(is_complex ? theta : std::abs(theta), -0.5, 0.5));
  }
  // The mean is always fitted.
  known.push_back(0);
  std::sort(known.begin(), known.end());
  known.erase(std::unique(known.begin(), known.end()), known.end());
  for (std::size_t j = 0; j < known.size() && known.size() > 1; ++j) {
    const double next = known[(j + 1) % known.size()];
    if (std::abs(wrapped(next - known[j])) * double(count) >= least_known_separation) continue;
    throw std::invalid_argument("the known frequencies " + shown(known[j]) + " and " + shown(next) +
                                " are closer than the " +
                                shown(least_known_separation / double(count)) +
                                " that this record can tell apart (0 is the mean); leave one out");
  }
  known.erase(std::find(known.begin(), known.end(), 0.0));
  if (const std::size_t most = count / (is_complex ? 2 : 4); known.size() > most) {
    throw std::invalid_argument("there are " + std::to_string(known.size()) +
                                " known frequencies, but " + std::to_string(count) +
                                " samples can test at most " + std::to_string(most) +
                                "; leave some out");
  }
  return known;
}

void judge_held_lines(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
                      SearchResult& result) {
  periodogram.update();
  result.precision = fit.precision();
  const std::vector<Judgement> fresh = judge_lines(fit, result.precision, periodogram, thresholds);
  result.judgements.resize(fit.lines());
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (!fit.is_held(k)) continue;
    result.judgements[k] = fresh[k];
    if (fresh[k].level > 0) fit.level[k] = fresh[k].level;
  }
}

bool keep_lines(LineFit& fit, SearchResult& result, const std::vector<bool>& is_kept) {
  std::vector<Judgement> kept;
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    if (is_kept[k]) kept.push_back(result.judgements[k]);
  }
  result.judgements = std::move(kept);
  fit.keep(is_kept);
  fit.refine(LineFit::final_steps);
  return fit.lines() == result.judgements.size();
}

SearchResult search_with_known(LineFit& fit, Periodogram& periodogram,
                               const std::vector<double>& known, const Thresholds& thresholds,
                               const std::function<void()>& next_round,
                               UndetectedTable& undetected) {
  if (known.empty()) return search_lines(fit, periodogram, thresholds, next_round);
  Thresholds halved = thresholds;
  halved.false_alarm /= 2;
  fit.add(known, std::vector<double>(known.size(), infinity));
  for (std::size_t k = 1; k < fit.lines(); ++k) fit.constraints[k].is_known = true;
  SearchResult result = search_lines(fit, periodogram, halved, next_round);

  const double trials = 2 * double(known.size());
  const auto p_value = [&](std::size_t k) {
    return -std::expm1(trials * std::log1p(-result.judgements[k].p_value));
  };
  for (bool is_due = true; is_due;) {
    // Of the lines that could stand in for each other, only the least significant goes at one time.
    std::vector<bool> is_kept(fit.lines(), true);
    std::size_t weakest = 0;
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      if (!fit.constraints[k].is_known || p_value(k) <= thresholds.false_alarm) continue;
      const LinePrecision& precision = result.precision[k];
      is_kept[k] = precision.explained_power < independent_share * precision.height;
      if (is_kept[k] &&
          (weakest == 0 || result.judgements[k].p_value > result.judgements[weakest].p_value))
        weakest = k;
    }
    if (weakest > 0) is_kept[weakest] = false;
    if (std::find(is_kept.begin(), is_kept.end(), false) == is_kept.end()) break;
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      if (!is_kept[k]) add_undetected(undetected, fit, result, k, p_value(k));
    }
    is_due = weakest > 0;
    if (!keep_lines(fit, result, is_kept)) {
      result = search_lines(fit, periodogram, halved, next_round);
      is_due = true;
    } else if (is_due) {
      judge_held_lines(fit, periodogram, halved, result);
    } else {
      periodogram.update();
      result.precision = fit.precision();
    }
  }
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (fit.constraints[k].is_known) result.judgements[k].p_value = p_value(k);
  }
  return result;
}

}  // namespace koopspec::detail
