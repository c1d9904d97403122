#include "pipeline/from_times.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "detect/known_lines.hpp"
#include "detect/likelihood_test.hpp"
#include "detect/uneven_search.hpp"
#include "pipeline/from_samples.hpp"
#include "pipeline/options.hpp"
#include "pipeline/times_continuum.hpp"
#include "series/timed_samples.hpp"
#include "support/decimal.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The size of a search is its highest frequency times the duration. The largest takes 1 GB.
constexpr double most_cycles = 2e6;
constexpr double most_default_cycles = 1e5;
// By default, irregular times are searched to this many cycles in the median step, or in twice
// the lowest decile if that is less. A steady cadence gets one, which covers the first aliases.
constexpr double irregular_cycles = 20;
constexpr double steady_tolerance = 0.02;
// The search is repeated this much wider if it finds a line in its upper half, whose harmonics
// would otherwise be fitted by their aliases.
constexpr double wider_search = 4;
// Above this many cycles in the record, the octaves are favoured alike. Slower lines are too like
// red noise to be favoured further.
constexpr double slow_cycles = 30;
// A peak of the window this high means that the times lie on a grid.
constexpr double repeat_amplitude = 0.999;
// A sinusoid of up to this many cycles gets a note if it explains this share of the residual.
constexpr double most_swing_cycles = 6;
constexpr double notable_swing = 0.3;

/// The highest frequency to search, and the note that says why.
struct SearchBand {
  double highest;
  const FindingKind* reason;
  double figure = 0;
};

bool has_steady_cadence(const std::vector<double>& times, double step) {
  std::size_t steady = 0;
  for (std::size_t n = 1; n < times.size(); ++n)
    steady += std::size_t(std::abs(times[n] - times[n - 1] - step) < steady_tolerance * step);
  return 2 * steady >= times.size();
}

/// Also measures the window of the samples, in the caller's unit.
SearchBand search_band(TimedSamples& samples, const AnalysisOptions& options, double widening) {
  Sampling& sampling = samples.sampling;
  const double step = samples.step_quantile(0.5);
  const double short_step = std::min(step, 2 * samples.step_quantile(0.1));
  const double duration = sampling.times.back();
  const auto count = double(sampling.size());
  double fastest_known = 0;
  for (const double each : options.known) {
    if (std::isfinite(each)) fastest_known = std::max(fastest_known, std::abs(each));
  }
  const bool is_steady = has_steady_cadence(sampling.times, step);
  SearchBand band{is_steady ? 1 / step : widening * irregular_cycles / short_step,
                  &finding::searched_by_step};
  if (const double budget = std::max(most_default_cycles, count); band.highest * duration > budget)
    band = {budget / duration, &finding::searched_to_budget};
  band.highest = options.max_frequency.value_or(std::max(band.highest, 1.05 * fastest_known));
  band.figure =
      band.reason == &finding::searched_by_step ? 2 * band.highest * step : band.highest * duration;
  if (!(band.highest * duration >= 2)) {
    throw std::invalid_argument("max_frequency=" + with_digits(band.highest) +
                                " leaves nothing to search; use at least " +
                                with_digits(2 / duration, 3) + ", two cycles in the record");
  }
  if (const double most = std::max(most_cycles, 2 * count); band.highest * duration > most) {
    throw std::invalid_argument("a search up to the frequency " + with_digits(band.highest) +
                                " covers " + with_digits(band.highest * duration, 3) +
                                " cycles in the record, and the limit is " + with_digits(most, 3) +
                                "; use a max_frequency of at most " +
                                with_digits(0.99 * most / duration, 3) + ", or a shorter record");
  }
  if (fastest_known > band.highest) {
    throw std::invalid_argument("the known frequency " + with_digits(fastest_known) +
                                " is above max_frequency=" + with_digits(band.highest) +
                                "; raise that");
  }
  measure_window(sampling, 2 * band.highest);
  if (options.max_frequency) return {band.highest, &finding::searched_as_asked};
  sampling.slow = slow_cycles / duration;
  sampling.nyquist = is_steady ? 0.5 / step : 0;
  for (const WindowPeak& peak : sampling.aliases) {
    const bool is_repeat = peak.amplitude > repeat_amplitude && peak.theta * step > 0.5;
    if (is_repeat && peak.theta < 2 * band.highest && peak.theta >= 2 * fastest_known)
      band = {peak.theta / 2, &finding::searched_to_repeat};
  }
  // The band of a grid is no wider than it must be.
  if (band.reason == &finding::searched_to_repeat) sampling.slow = 0;
  return band;
}

/// A note on the best slow sinusoid, if red noise has taken it for its own. Returns whether so.
bool note_slow_swing(Verdict& verdict, DirectPeriodograms& periodograms, const Fit& fit) {
  const DirectDesign& design = periodograms.design;
  if (design.whitener(fit.noise(), 0).noise().terms.empty()) return false;
  const auto as_white = [](const NoiseSeries& series, const ContinuousNoise& noise) {
    return Whitener(series.sampling, {{}, noise.jitter}, series.gaps);
  };
  const Fit white = fit.under(design.chosen_noise(fit.model(), fit.noise(), as_white));
  std::pair<double, double> best;
  for (int tenths = 8; tenths < 10 * most_swing_cycles; ++tenths) {
    const double cycles = tenths / 10.0;
    best = std::max(best, {periodograms.probe(white, cycles / design.length).gain, cycles});
  }
  const double share = best.first / design.half_values();
  if (share < notable_swing || share * (1 - verdict.atomic_fraction) < notable_swing / 10)
    return false;
  verdict.findings.emplace_back(
      finding::slow_swing, Numbers{design.length / best.second, std::min(share, 1.0), best.second});
  return true;
}

/// The curvature of the likelihood gives the error within one fringe of the window only.
void widen_to_fringes(TiedResult& found, const std::vector<RivalAlias>& rivals) {
  for (std::size_t k = 1; k < found.fit.lines(); ++k) {
    for (const RivalAlias& each : rivals) {
      if (!found.fit.line(k).is_held() &&
          std::abs(each.theta - found.fit.theta(k)) * found.fit.design().length < 0.25)
        found.theta_errors[k] += each.reach / 1.96;
    }
  }
}

/// Notes on the free lines that have a close rival, or lie on a peak of the window.
void note_aliases(Verdict& verdict, const DirectDesign& design, const Fit& fit,
                  const std::vector<RivalAlias>& rivals) {
  for (const Line& line : fit.model().lines) {
    if (line.origin != Origin::search || line.is_tied()) continue;
    const auto bins_to = [&](double theta) {
      return std::abs(std::abs(line.theta) - std::abs(theta)) * design.length;
    };
    for (const auto& [theta, rival, ratio, reach] : rivals) {
      if (bins_to(theta) > 0.25) continue;
      verdict.findings.emplace_back(finding::rival_alias,
                                    Numbers{line.theta, rival, 1 / std::abs(rival), ratio});
    }
    // The many low peaks of a sparse window would catch true lines by chance.
    const auto is_under = [&](const WindowPeak& peak) {
      return peak.amplitude > design.aliasing / 2 && bins_to(peak.theta) < 0.5;
    };
    if (any_of(design.sampling.aliases, is_under))
      verdict.findings.emplace_back(finding::on_window, Numbers{line.theta});
  }
}

/// `options.dt` is the step of the band.
Verdict times_verdict(const TimedSamples& samples, const AnalysisOptions& options,
                      const Execution& execution, const Thresholds& thresholds) {
  // The number of rounds is not known beforehand, so each call is a share of what is left.
  double left = 1;
  Execution inner{execution.threads};
  if (execution.progress) inner.progress = [&](double) { execution.progress(1 - (left *= 0.995)); };
  const Record record(samples.view(), options.weights, inner);
  Verdict verdict = constant_verdict(samples.view(), record, options);
  verdict.order = 0;
  verdict.duration = samples.sampling.times.back() / options.dt;
  const std::vector<double> known =
      known_frequencies(options, samples.sampling.size(), record.is_complex, verdict.duration);
  const std::size_t channels = verdict.mean.size();
  verdict.average = {verdict.mean, std::vector<double>(channels),
                     std::vector<double>(channels, infinity)};
  if (record.live.empty()) return verdict;
  const auto degree = std::size_t(options.detrend.value_or(0));
  check_degree(record, degree);
  Sampling sampling = samples.in_steps(options.dt, record.first, record.count);
  if (sampling.times.front() == sampling.times.back())
    throw std::invalid_argument(
        "the channels that vary need samples at 2 different times at least");
  DirectDesign design(record, inner, degree, std::move(sampling), true);
  design.first_time -= samples.sampling.times[record.first] / options.dt;

  DirectPeriodograms periodograms(design);
  Judge judge(periodograms, thresholds, known.size(),
              [&](Fit& fit) { return test_by_likelihood(fit, periodograms, thresholds); });
  const auto [search, rivals, runner_up] = search_uneven(periodograms, known, judge);
  TiedResult tied = tie_lines(search, judge, resolve_crowd(search.fit, search.prominent, judge));
  if (tied.fit.lines() != search.fit.lines()) tied.fit = under_selected_noise(design, tied.fit);
  const Fit& fit = tied.fit;
  widen_to_fringes(tied, rivals);
  add_atoms(verdict, tied, judge);
  verdict.trend.middle = -design.first_time;
  verdict.trend.reach = design.length / 2;
  add_fitted_noise(verdict, design, fit, samples.labels);

  note_aliases(verdict, design, fit, rivals);
  if (!note_slow_swing(verdict, periodograms, fit) && runner_up &&
      fit.lines() == search.fit.lines())
    verdict.findings.emplace_back(finding::near_miss,
                                  Numbers{*runner_up, 1 / std::abs(*runner_up)});
  add_search_notes(verdict, fit, search);
  return verdict;
}

}  // namespace

Spectrum analyze_at_true_times(const SampleView& samples, const AnalysisOptions& options,
                               const Execution& execution, Thresholds thresholds) {
  thresholds.false_alarm = options.false_alarm;
  TimedSamples timed(samples, options.t, options.dt, options.sigma, options.groups);
  AnalysisOptions own = options;
  own.t = own.sigma = {};
  own.groups = {};
  const std::optional<double> step = options.max_frequency ? std::nullopt : timed.move_to_grid();
  const auto labelled = [&](Verdict verdict) {
    Labels labels = checked_labels(own, samples.is_complex(), samples.channels);
    labels.start = with_digits(timed.origin, 17);
    labels.stop = with_digits(timed.origin + timed.sampling.times.back(), 17);
    return Spectrum(std::move(verdict), std::move(labels));
  };
  if (step) {
    own.dt = *step;
    return labelled(analyze(timed.view(), own, execution).verdict());
  }
  if (options.order) {
    throw std::invalid_argument(
        "order is a lag on a grid, and these samples are fitted at their own times; leave it out");
  }
  for (double widening = 1;; widening *= wider_search) {
    const SearchBand band = search_band(timed, options, widening);
    Sampling& sampling = timed.sampling;
    own.dt = 0.5 / band.highest;
    for (WindowPeak& peak : sampling.aliases) peak.theta *= own.dt;
    sampling.slow *= own.dt;
    sampling.nyquist *= own.dt;
    Verdict verdict = times_verdict(timed, own, execution, thresholds);
    const auto is_fast = [](double theta) { return std::abs(theta) > 0.25; };
    if (band.reason == &finding::searched_by_step && sampling.nyquist == 0 &&
        any_of(verdict.lines.theta, is_fast)) {
      continue;
    }
    verdict.findings.emplace(verdict.findings.begin(), *band.reason, Numbers{0.5, band.figure});
    return labelled(std::move(verdict));
  }
}

}  // namespace koopspec::detail
