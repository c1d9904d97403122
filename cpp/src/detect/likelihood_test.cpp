#include "detect/likelihood_test.hpp"

#include <algorithm>
#include <cmath>

#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"

namespace koopspec::detail {
namespace {

// With this many samples to a line, one that goes hardly changes the noise that the others see.
constexpr std::size_t samples_to_ignore_others = 50;
// A line with this many independent values of the periodogram below it cannot move the red noise.
constexpr double ample_values = 200;

/// What line k gains when the noise may adapt to its absence.
double gain_over_refit(const DirectDesign& design, const Fit& fit, std::size_t k) {
  const Fit rest = under_selected_noise(design, fit.refitted(fit.model().without({k}), 1));
  return design.likelihood(fit.model(), fit.noise()) -
         design.likelihood(rest.model(), rest.noise());
}

}  // namespace

double gain_p_value(const DirectDesign& design, double gain, const LineTrial& trial) {
  if (!(gain > 0)) return 1;
  const double values = double(design.record.channels()) * trial.lines;
  // The expected number of false alarms.
  double rate = -std::log1p(-chi_squared_tail(2 * gain, 2 * values));
  if (trial.is_searched) {
    if (gain < values) return 1;
    // Aliases cross together, and only the highest counts. One of the amplitude a is the higher
    // with a normal chance, and lies in the band, on either side, for a share 1 - theta of the
    // lines.
    double cluster = 1;
    for (const auto& [theta, a] : design.sampling.aliases)
      cluster +=
          std::max(1 - theta, 0.0) * std::erfc(std::sqrt(gain * std::max(1 - a, 0.0) / (1 + a)));
    // The highest harmonic crosses the band, and the others move more slowly.
    const double pace = std::sqrt((1 + 1 / trial.lines) * (2 + 1 / trial.lines) / 6);
    const double bins = pace * design.span * double(design.record.parts()) / 2 / cluster;
    rate += bins * std::sqrt(pi / 3) *
            std::exp((values - 0.5) * std::log(gain) - gain - log_gamma(values));
  }
  return -std::expm1(-trial.looks * rate);
}

double significant_gain(const DirectDesign& design, double p_value, const LineTrial& trial) {
  double low = 0;
  double high = 1000 + 2 * double(design.record.channels()) * trial.lines;
  while (high - low > 0.01) {
    const double middle = (low + high) / 2;
    (gain_p_value(design, middle, trial) > p_value ? low : high) = middle;
  }
  return high;
}

double refitted_gain(const DirectDesign& design, double gain) {
  return -design.half_values() * std::log1p(-std::min(gain / design.half_values(), 0.99));
}

double free_values(const DirectDesign& design, const Fit& fit) {
  const Record& record = design.record;
  const ContinuousNoise& noise = design.whitener(fit.noise(), 0).noise();
  double values = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) values += double(record.summary(c).present);
  auto fitted = double((design.degree + design.sampling.group_count) * record.parts() +
                       noise.jitter.size() + 2 * noise.terms.size());
  // Tied lines share a frequency.
  double shared = 0;
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    fitted += fit.line(k).is_held() ? 2 : 3;
    if (fit.line(k).is_tied()) shared = 1;
  }
  return std::max(values / double(record.channels()) * double(record.parts()) - fitted - shared,
                  1.0);
}

double free_share(const DirectDesign& design, const Fit& fit) {
  return free_values(design, fit) / double(design.record.count * design.record.parts());
}

Fit under_selected_noise(const DirectDesign& design, const Fit& fit) {
  return fit.under(design.chosen_noise(fit.model(), fit.noise(), select_noise))
      .refined(trial_steps);
}

std::vector<Judgement> test_by_likelihood(Fit& fit, DirectPeriodograms& periodograms,
                                          const Thresholds& thresholds) {
  const DirectDesign& design = periodograms.design;
  // The proposer leaves the first fit under its own noise. After a rejection that noise is stale.
  const auto is_retried = [&](const Line& line) {
    return !line.evidence.is_accepted && line.evidence.values > 0;
  };
  if (any_of(fit.model().lines, is_retried))
    fit = under_selected_noise(design, fit).refined(final_steps);

  const auto power = [&](std::size_t k) { return fit.precision(k).explained_power; };
  const double free = free_values(design, fit);
  const double share = free_share(design, fit);
  const double half = design.half_values();
  std::vector<Judgement> judgements(fit.lines());
  bool has_rejected = false;
  for (const std::size_t k : ranked_by(0, fit.lines(), [&](auto j) { return -power(j); })) {
    const Line& line = fit.line(k);
    Judgement& judgement = judgements[k];
    Evidence& evidence = judgement.evidence = line.evidence;
    if (evidence.is_accepted) continue;
    evidence.values = free / 2;
    if (has_rejected && awaits_as_free(line) &&
        design.record.count < samples_to_ignore_others * fit.lines())
      continue;
    const double excess = k == 0 ? 1 : periodograms.excess(fit, line.theta, Periodogram::reach / 2);
    evidence.level = evidence.summed_level = excess / share;
    const double looks =
        line.looks / (awaits_as_free(line) ? design.sampling.favour(line.theta) : 1);
    const auto p_value = [&](double gain) {
      return gain_p_value(design, gain / evidence.level, {awaits_as_free(line), looks});
    };
    // The gain if the noise were known from this many values of the periodogram.
    const auto gain_from = [&](double known) { return known * std::log1p(power(k) / known); };
    evidence.p_value = p_value(gain_from(half));
    if (k == 0) continue;
    const double cycles = std::abs(line.theta) / design.noise_bandwidth;
    const double below = std::max(std::min(cycles, half) / 4, 1.0);
    const bool is_clear =
        below > ample_values || p_value(gain_from(below) / 2) <= thresholds.false_alarm;
    if (evidence.p_value <= thresholds.false_alarm && !is_clear &&
        line.origin != Origin::prediction)
      evidence.p_value = std::max(evidence.p_value, p_value(gain_over_refit(design, fit, k)));
    if (!awaits_as_free(line)) continue;
    judgement.is_atom = evidence.p_value <= thresholds.false_alarm &&
                        std::abs(line.theta) * design.length >= fewest_cycles;
    has_rejected = has_rejected || !judgement.is_atom;
  }
  for (std::size_t k = 1; k < fit.lines(); ++k) judgements[k].is_final = !has_rejected;
  return judgements;
}

}  // namespace koopspec::detail
