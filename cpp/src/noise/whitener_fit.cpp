#include "noise/whitener_fit.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "support/geometric_steps.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/small_matrix.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// In the log-likelihood, and in the logarithm of a parameter.
constexpr double scoring_tolerance = 0.05;
constexpr double longest_scoring_step = 2;
constexpr int most_scoring_steps = 25;
// A climb seldom gains this many times what its next step expects.
constexpr double most_underrating = 6;
// The filter subtracts numbers of the size of a term's variance, and needs digits left over.
constexpr double most_noise_contrast = 1e11;
// A group has a jitter of its own if every group has this many samples.
constexpr std::size_t least_jitter_samples = 16;
constexpr std::size_t most_jitters = 8;
// Red noise that is missed makes false atoms, so its first term need gain only this much. So
// need a jitter.
constexpr double first_term_penalty = 1.5;

/// A whitener, with the innovations scaled so that their sum of squares gives the likelihood.
struct ScoredNoise {
  ScoredNoise(const NoiseSeries& series, ContinuousNoise noise)
      : filter(series.sampling, std::move(noise), series.gaps),
        innovations(series.rows, series.rows + series.parts * series.sampling.size()) {
    filter.whiten(innovations.data(), series.parts);
    const double factor = std::exp(-filter.mean_log_scale());
    for (double& value : innovations) value *= factor;
    variance = sum_of_squares(innovations) / series.values() + squared_modulus(series.rounding);
    likelihood = -0.5 * series.values() * std::log(variance);
  }

  Whitener filter;
  std::vector<double> innovations;
  double variance;
  double likelihood;
};

/// A parameter, its bounds, and the change in its logarithm that one unit of the search makes.
struct NoiseParameter {
  double* value;
  double low;
  double high;
  double unit = 1;

  void move(double by) const { *value = std::clamp(*value * std::exp(by * unit), low, high); }
};

std::vector<NoiseParameter> parameters_of(ContinuousNoise& noise, const NoiseSeries& series) {
  const double length = series.sampling.times.back() - series.sampling.times.front();
  const double least = series.least_variance;
  std::vector<NoiseParameter> all;
  all.reserve(noise.jitter.size() + 4 * noise.terms.size());
  for (double& jitter : noise.jitter) all.push_back({&jitter, 1e-3 * least, 1e6 * least});
  for (NoiseTerm& term : noise.terms) {
    all.push_back({&term.variance, 1e-6 * least, most_noise_contrast * least});
    // An oscillator under two bins wide could stand in for a line.
    all.push_back({&term.rate, (term.theta > 0 ? 2 * pi : 0.3) / length, 2 * pi});
    if (term.theta == 0) continue;
    const double width = term.rate / (2 * pi);
    all.push_back({&term.theta, std::min(width / 10, 0.5), 0.5, std::min(width / term.theta, 1.0)});
    if (term.tail > 0) all.push_back({&term.tail, 1e-4, 1.99});
  }
  return all;
}

/// One step of Fisher scoring, with derivatives by differences. Returns the gain that it expects.
double scoring_step(const NoiseSeries& series, const ScoredNoise& at, std::vector<double>& step) {
  constexpr double nudge = 1e-3;
  const std::size_t count = series.sampling.size();
  const std::size_t values = at.innovations.size();
  const std::size_t size = step.size();
  // For each parameter, the derivatives of the innovations and of the logarithms of their scales.
  std::vector<std::vector<double>> slopes(size);
  std::vector<double> gradient(size);
  for (std::size_t p = 0; p < size; ++p) {
    ContinuousNoise moved = at.filter.noise();
    const NoiseParameter own = parameters_of(moved, series)[p];
    const bool is_low = *own.value <= own.low;
    const bool is_high = *own.value >= own.high;
    *own.value *= std::exp(nudge * own.unit);
    ScoredNoise near(series, std::move(moved));
    std::vector<double>& slope = slopes[p] = std::move(near.innovations);
    slope.resize(values + count);
    const double to_unit = 1 / (nudge * std::sqrt(at.variance));
    for (std::size_t i = 0; i < values; ++i) slope[i] = (slope[i] - at.innovations[i]) * to_unit;
    const double shift = 1 + near.filter.mean_log_scale() - at.filter.mean_log_scale();
    const double weight = std::sqrt(double(series.parts)) / nudge;
    for (std::size_t n = 0; n < count; ++n) {
      const double scale = at.filter.scales()[n];
      slope[values + n] = scale > 0 ? weight * (near.filter.scales()[n] / scale - shift) : 0;
    }
    gradient[p] = (near.likelihood - at.likelihood) / nudge;
    if (gradient[p] < 0 ? !is_low : !is_high) continue;
    gradient[p] = 0;
    std::fill(slope.begin(), slope.end(), 0);
  }
  SmallMatrix information(size, size);
  for (std::size_t p = 0; p < size; ++p) {
    for (std::size_t q = 0; q <= p; ++q) {
      information(p, q) = information(q, p) =
          dot(slopes[p].data(), slopes[q].data(), values + count);
    }
    // This keeps a parameter that hardly matters from taking up the whole step.
    information(p, p) += 1e-3 + std::abs(gradient[p]) / (2 * longest_scoring_step);
  }
  std::fill(step.begin(), step.end(), 0);
  regularized_inverse(std::move(information), 1e-9).add_product(1, gradient.data(), step.data());
  return dot(step, gradient) / 2;
}

/// Gives up if the likelihood `wanted` is far out of reach.
ScoredNoise climb(const NoiseSeries& series, ScoredNoise best, double wanted = -infinity) {
  // In a long record, one standard error of a parameter changes nothing.
  const double tolerance = std::max(scoring_tolerance, 2e-5 * series.values());
  ContinuousNoise noise = best.filter.noise();
  std::vector<double> step(parameters_of(noise, series).size());
  for (int done = 0; done < most_scoring_steps && !step.empty(); ++done) {
    const double expected = scoring_step(series, best, step);
    if (!(expected > std::max(tolerance, (wanted - best.likelihood) / most_underrating))) break;
    double longest = longest_scoring_step;
    for (const double each : step) longest = std::max(longest, std::abs(each));
    double gain = 0;
    for (int tries = 0; tries < 3 && !(gain > 0); ++tries, longest *= 3) {
      noise = best.filter.noise();
      const std::vector<NoiseParameter> parameters = parameters_of(noise, series);
      for (std::size_t p = 0; p < step.size(); ++p)
        parameters[p].move(step[p] * longest_scoring_step / longest);
      ScoredNoise trial(series, noise);
      gain = trial.likelihood - best.likelihood;
      if (gain > 0) best = std::move(trial);
    }
    if (!(gain > 2 * tolerance)) break;
  }
  return best;
}

/// No jitter if the errors are all equal, since the common factor then does its job.
std::size_t jitter_count(const Sampling& sampling) {
  std::vector<std::size_t> sizes(sampling.group_count);
  for (std::size_t n = 0; n < sampling.size(); ++n) ++sizes[sampling.group(n)];
  if (sizes.size() > 1 && sizes.size() <= most_jitters && min_of(sizes) >= least_jitter_samples) {
    return sizes.size();
  }
  const auto [low, high] =
      std::minmax_element(sampling.variances.begin(), sampling.variances.end());
  return *low < *high ? 1 : 0;
}

/// The best start for one more red term, from time constants between a step and the record.
std::optional<ScoredNoise> with_red_term(const NoiseSeries& series, const ScoredNoise& from) {
  const Sampling& sampling = series.sampling;
  const double length = sampling.times.back() - sampling.times.front();
  const double step = length / double(sampling.size());
  std::optional<ScoredNoise> best;
  for (const double time : geometric_steps(length / 4, std::clamp(step / 30, 0.2, 2.0), 1.0 / 6)) {
    ContinuousNoise noise = from.filter.noise();
    // A weak term shows which way the likelihood leans. This is about 1.5 standard errors of its
    // variance, from the length / step samples with time / step neighbours each.
    const double size = 2 * step / std::sqrt(time * length);
    noise.terms.push_back({from.filter.unit() * std::min(size, 1.0), 1 / time});
    ScoredNoise trial(series, std::move(noise));
    if (!best || trial.likelihood > best->likelihood) best = std::move(trial);
  }
  if (best && best->likelihood < from.likelihood) best.reset();
  return best;
}

}  // namespace

double innovation_variance(const NoiseSeries& series, const Whitener& filter) {
  const std::size_t count = series.sampling.size();
  std::vector<double> rows(series.rows, series.rows + series.parts * count);
  filter.whiten(rows.data(), series.parts);
  const double squares = sum_of_squares(rows);
  return double(series.parts) *
         (squares / series.values() +
          squared_modulus(series.rounding * std::exp(filter.mean_log_scale())));
}

double log_likelihood(const NoiseSeries& series, const Whitener& filter) {
  const double variance = innovation_variance(series, filter) / double(series.parts);
  return series.values() * (filter.mean_log_scale() - 0.5 * std::log(variance));
}

Whitener fit_noise(const NoiseSeries& series, const ContinuousNoise& start) {
  return climb(series, {series, start}).filter;
}

Whitener select_noise(const NoiseSeries& series, const ContinuousNoise& start) {
  ContinuousNoise noise = start;
  // The errors have the median 1. A jitter near 0 would be slow to grow again.
  noise.jitter.resize(jitter_count(series.sampling));
  for (double& jitter : noise.jitter) jitter = std::max(jitter, 0.1);
  ScoredNoise best(series, std::move(noise));
  // Schwarz's criterion, for the two parameters of a term.
  const auto penalty = [&](std::size_t terms) {
    return terms == 1 ? first_term_penalty : std::log(series.values());
  };
  const auto terms = [&] { return best.filter.noise().terms.size(); };
  const auto is_better = [&](ScoredNoise trial, double least_gain) {
    if (!(trial.likelihood > best.likelihood + least_gain)) return false;
    best = std::move(trial);
    return true;
  };
  const auto without = [&](std::size_t j) {
    ContinuousNoise fewer = best.filter.noise();
    fewer.terms.erase(fewer.terms.begin() + std::ptrdiff_t(j));
    return ScoredNoise(series, std::move(fewer));
  };
  // A term that stood in for a line goes at once when that line has been fitted.
  for (std::size_t j = terms(); j-- > 0;) is_better(without(j), 0);
  best = climb(series, std::move(best));
  for (std::size_t j = terms(); j-- > 0;) is_better(without(j), -penalty(terms()));
  while (terms() + 1 < ContinuousNoise::most_terms) {
    std::optional<ScoredNoise> more = with_red_term(series, best);
    const double cost = penalty(terms() + 1);
    if (!more || !is_better(climb(series, std::move(*more), best.likelihood + cost), cost)) break;
  }
  if (best.filter.noise().jitter.size() == 1)
    is_better({series, {best.filter.noise().terms, {}}}, -first_term_penalty);
  return std::move(best.filter);
}

Whitener add_resonance(const NoiseSeries& series, const ContinuousNoise& start, double theta) {
  ScoredNoise best(series, start);
  if (start.terms.size() == ContinuousNoise::most_terms) return std::move(best.filter);
  const double length = series.sampling.times.back() - series.sampling.times.front();
  // The common factor is free, so the other terms shrink as this one grows.
  const double unit = best.filter.unit();
  std::optional<ScoredNoise> added;
  const std::vector<double> variances =
      geometric_steps(std::min(0.1 * unit, 1e6), most_noise_contrast, 8);
  double rate = 4 * pi / length;
  for (int widths = 0; widths < 5; ++widths, rate *= 5) {
    for (const double variance : variances) {
      ContinuousNoise noise = start;
      noise.terms.push_back({variance, rate, theta});
      ScoredNoise trial(series, std::move(noise));
      const bool is_past = variance > unit && added && trial.likelihood < added->likelihood;
      if (!added || trial.likelihood > added->likelihood) added = std::move(trial);
      if (is_past && variance > added->filter.noise().terms.back().variance) break;
    }
    if (rate > 2 * pi * theta) break;
  }
  return climb(series, std::move(added ? *added : best)).filter;
}

}  // namespace koopspec::detail
