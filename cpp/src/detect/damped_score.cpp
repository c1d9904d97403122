#include "detect/damped_score.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "fit/bend_fit.hpp"
#include "noise/whitener_fit.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"

namespace koopspec::detail {
namespace {

// A line is heavy if it explains this share of what is left.
constexpr double heavy_share = 0.2;
constexpr double most_heavy_level = 3;
constexpr std::size_t level_probes = 256;
// Fewer levels are the signal itself.
constexpr std::size_t fewest_levels = 8;

/// The least distance between the values of a row, at some places all along it.
double level_step(const double* row, std::size_t count) {
  std::vector<double> levels;
  for (std::size_t n = 0; n < count; n += count / level_probes + 1) {
    if (!is_gap(row[n])) levels.push_back(row[n]);
  }
  sort_unique(levels);
  if (levels.size() < fewest_levels) return 0;
  std::adjacent_difference(levels.begin(), levels.end(), levels.begin());
  return *std::min_element(levels.begin() + 1, levels.end());
}

}  // namespace

DampedScore::DampedScore(const DirectDesign& design, double false_alarm)
    : design_(design), record_(design.record), false_alarm_(false_alarm) {
  const std::vector<double> rows = record_.rows(record_.channels(), record_.count);
  for (std::size_t c = 0; c < record_.channels(); ++c) {
    values_ += double(record_.summary(c).present * record_.parts()) / double(record_.channels());
    steps_.push_back(level_step(&rows[c * record_.parts() * record_.count], record_.count));
  }
  white_threshold_ = threshold(1);
}

/// Rounding turns the tail of a decay into a square wave, whose lines reach 2 / pi of a step. Noise
/// of half a step makes the error random.
bool DampedScore::is_rounding_error(const Fit& fit, std::size_t k) const {
  double squares = 0;
  for (std::size_t c = 0; c < record_.channels(); ++c) {
    const double step = steps_[c] * fit.noise().gain(c);
    if (step * step * double(record_.parts()) > 4) squares += squared_modulus(step * 2 / pi);
  }
  return fit.noise().squared_norm(fit.line(k).amplitudes.data()) < squares;
}

Scored DampedScore::scored(const Fit& fit) const {
  std::vector<double> residual = design_.residual(fit.model());
  std::vector<double> gains(record_.channels());
  double likelihood = 0;
  for (std::size_t c = 0; c < gains.size(); ++c) {
    const NoiseSeries own = design_.series(residual, c);
    const Whitener& filter = design_.whitener(fit.noise(), c);
    gains[c] = 1 / std::sqrt(innovation_variance(own, filter));
    likelihood += log_likelihood(own, filter);
  }
  const Fit evened = fit.under(fit.noise().with_gains(std::move(gains)));
  return {evened, likelihood, std::make_shared<Innovations>(design_, evened, std::move(residual))};
}

/// Schwarz's penalty.
double DampedScore::penalty(const ContinuousNoise& noise) const {
  double parameters = 0;
  for (const NoiseTerm& term : noise.terms) parameters += term.theta > 0 ? 3 : 2;
  return parameters * std::log(values_) / 2;
}

Scored DampedScore::coloured(const Scored& state, double hump) const {
  const auto choose = [&](const NoiseSeries& own, const ContinuousNoise& start) {
    const auto worth = [&](const Whitener& filter) {
      return log_likelihood(own, filter) - penalty(filter.noise());
    };
    Whitener chosen = select_noise(own, hump > 0 ? add_resonance(own, start, hump).noise() : start);
    Whitener white(own.sampling, {{}, chosen.noise().jitter}, own.gaps);
    return worth(chosen) > worth(white) ? chosen : white;
  };
  return scored(
      state.fit.under(design_.chosen_noise(state.fit.model(), state.fit.noise(), choose)));
}

bool DampedScore::has_terms(const Scored& state) const {
  for (std::size_t c = 0; c < record_.channels(); ++c) {
    if (!noise_of(state, c).terms.empty()) return true;
  }
  return false;
}

bool DampedScore::is_slow(const Line& line) const {
  return std::abs(line.theta) < slow_cycles / design_.length + std::abs(line.decay) / pi;
}

std::size_t DampedScore::slow_lines(const Scored& state) const {
  return state.fit.lines_where([&](std::size_t k) { return is_slow(state.fit.line(k)); }).size();
}

/// The gain in log-likelihood that noise gives its best line with the chance `false_alarm`.
///
/// At one frequency and rate the gain u is a gamma variate, of the shape `channels`. Both have
/// the spread of the line's times for their metric, so the search covers the area pi T parts / 2.
/// The Euler characteristic of that field gives (T parts / 4) (2 u - 1) exp(-u) for one channel.
double DampedScore::threshold(double redundancy) const {
  const double channels = double(record_.channels()) / redundancy;
  double gain = channels + 10;
  for (int round = 0; round < 3; ++round) {
    const double excess = std::max(squared_modulus(gain - channels + 1) / gain, 1.0);
    const double looks = design_.length * double(record_.parts()) / 2 * excess;
    gain = chi_squared_upper_quantile(false_alarm_ / looks, 2 * channels) / 2;
  }
  return redundancy * gain;
}

/// The values of a channel over the degrees of freedom that this many lines leave.
double DampedScore::loss_of_freedom(std::size_t modes) const {
  const double used = double(modes) * (2 + 2 / double(record_.channels())) + 1;
  return values_ / std::max(values_ - used, 1.0);
}

double DampedScore::merit(const Scored& state) const {
  double sum = state.likelihood;
  for (std::size_t k = 1; k <= state.modes(); ++k) sum -= white_threshold_ * loss_of_freedom(k);
  for (std::size_t c = 0; c < record_.channels(); ++c) sum -= penalty(noise_of(state, c));
  // A bend has no frequency or rate to search for. A plain line gets one with a chance of about a
  // twentieth of false_alarm.
  for (const Line& line : state.fit.model().lines) {
    if (line.bend)
      sum -= 1.5 - std::log(false_alarm_) + bend_term_penalty * double(line.bend->terms);
  }
  return sum;
}

bool DampedScore::beats(const Scored& more, const Scored& fewer) const {
  const double slow = has_terms(fewer) ? double(slow_lines(more)) - double(slow_lines(fewer)) : 0;
  return merit(more) > merit(fewer) + slow * white_threshold_;
}

bool DampedScore::stands_out(const Scored& more, std::size_t k, const Scored& fewer) const {
  const double values = values_ * double(record_.channels());
  const double gain = values / 2 * std::expm1(2 * (more.likelihood - fewer.likelihood) / values);
  const Innovations::Level level = more.rest->level(k);
  const double least =
      threshold(std::clamp(level.along_mode, more.rest->redundancy(), double(record_.channels()))) *
      loss_of_freedom(more.modes());
  // What lies under a heavy line at its own times is other transients, which must not hide it.
  const double in_time =
      gain > heavy_share * values / 2 ? std::min(level.in_time, most_heavy_level) : level.in_time;
  return gain > least * std::max(level.in_band, 1.0) * in_time && !is_rounding_error(more.fit, k);
}

std::vector<DampedPrecision> DampedScore::variances(const Scored& state) const {
  std::vector<DampedPrecision> found =
      damped_precision(design_, state.fit.noise(), state.fit.model());
  for (std::size_t k = 1; k < found.size(); ++k) {
    const Innovations::Level level = state.rest->level(k);
    DampedPrecision& own = found[k];
    for (double* each : {&own.theta, &own.decay, &own.log_amplitude, &own.log_top, &own.phase})
      *each *= level.along_mode * level.in_band * level.in_time * loss_of_freedom(state.modes());
  }
  return found;
}

}  // namespace koopspec::detail
