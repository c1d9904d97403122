#include "pipeline/from_samples.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "detect/families.hpp"
#include "detect/fringes.hpp"
#include "detect/known_lines.hpp"
#include "detect/line_search.hpp"
#include "diagnose/residual_summary.hpp"
#include "diagnose/stationarity.hpp"
#include "diagnose/wrapping.hpp"
#include "model/near_locking.hpp"
#include "pipeline/average.hpp"
#include "pipeline/free_decay.hpp"
#include "pipeline/local_mass.hpp"
#include "pipeline/oscillators.hpp"
#include "result/masses.hpp"
#include "result/motion.hpp"
#include "spectrum/continuum.hpp"
#include "spectrum/narrow_peaks.hpp"
#include "spectrum/peaks.hpp"
#include "spectrum/resonance_modes.hpp"
#include "spectrum/resonances.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t short_record = 32;
// Above this, a line and its alias are as good as one.
constexpr double strong_aliasing = 0.9;
// Shares of the variance: a peak below the first is not listed, and a feature above the second
// gets a note if no table can hold it.
constexpr double faintest_peak = 1e-6;
constexpr double notable_share = 0.1;
constexpr double notable_outlier_share = 0.01;
// What an atom leaves beside it is listed as a peak only above this share of its weight.
constexpr double least_pedestal_share = 0.02;
// With fewer periods than this, the harmonics of a line are too dense to be judged.
constexpr double few_periods = 4;
// The spectral window of gaps that hide a tenth of each cycle has about this power at its rhythm.
constexpr double least_window_power = 0.01;

/// Adds line k of the fit to the verdict, in the caller's units.
void add_atom(Verdict& verdict, const Fit& fit, std::size_t k, double theta_error,
              double false_alarm) {
  const Record& record = fit.record();
  const LinePrecision& precision = fit.precision(k);
  const Evidence& evidence = fit.line(k).evidence;
  const auto channels = double(record.channels());
  const Complex to_first_sample = unit_phase(fit.theta(k) * fit.design().first_time);
  std::vector<Complex> mode = k == 0 ? verdict.mean : std::vector<Complex>(verdict.mean.size());
  // All of these are sums over the channels, in the square of the record's unit.
  double squares = 0;
  double evened_squares = 0;
  double slope_squares = 0;
  double noise = 0;
  double noise_squares = 0;
  double least_noise = infinity;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    const Complex amplitude = fit.amplitude(k, c);
    Complex& entry = mode[record.live[c]] = amplitude * to_first_sample * record.unit;
    if (!record.is_complex && fit.is_fixed(k)) entry = entry.real();
    const double own_noise = record.summary(c).weight / squared_modulus(fit.noise().gain(c));
    const double own_squares = record.summary(c).weight * squared_modulus(amplitude);
    squares += own_squares;
    evened_squares += squared_modulus(fit.noise().gain(c) * amplitude);
    slope_squares += own_squares * own_noise;
    noise += own_noise / channels;
    noise_squares += own_noise * own_noise / channels;
    least_noise = std::min(least_noise, own_noise);
  }

  // Noise in the directions other than the mode's adds this share to the line's height. It adds to
  // the weight in proportion to each channel's noise, but cannot explain the whole of the line.
  // A fixed line of real data is its own mirror image, which doubles its top.
  const double height = (fit.is_fixed(k) && !record.is_complex ? 4 : 1) * precision.height;
  const double noise_share = std::min((evidence.summed_level - evidence.level) / height, 0.99);
  const double unbiased = noise_share > 0
                              ? std::max(squares - noise_share * evened_squares * noise,
                                         (1 - noise_share) * evened_squares * least_noise)
                              : squares;
  const double signal_share = noise_share > 0 ? 1 - noise_share : 1;
  // The level is itself an estimate; this widens two standard errors to Student's 95% interval.
  const double widening = 1 + 0.6 / std::max(evidence.values, 1.0);
  // Noise moves the weight to first order along the mode, and to second order in every channel.
  const double variance = evidence.level * widening * widening * precision.amplitude_variance;
  const double second_order = squared_modulus(2 * variance) * noise_squares * channels;
  const double weight_std = std::sqrt(4 * variance * slope_squares * signal_share + second_order);

  const double scale = (fit.is_fixed(k) || record.is_complex ? 1 : 0.5) * record.unit * record.unit;
  LineRow row{fit.theta(k), scale * unbiased, widening * theta_error / signal_share,
              scale * weight_std, evidence.p_value};
  for (std::size_t c = 0; k == 0 && c < mode.size(); ++c) {
    // The mean of a channel that never varies is beyond doubt.
    const ChannelSummary& channel = record.summaries[c];
    if (channel.variance > 0 || channel.weight * squared_modulus(channel.mean) == 0) continue;
    row.weight += channel.weight * squared_modulus(channel.mean);
    row.p_value = 0;
  }
  if (k > 0 || row.p_value <= false_alarm) verdict.lines.add(row, mode);
}

/// The mean and the trend of the fit, for every channel of the caller's.
Trend fitted_trend(const Fit& fit) {
  const Record& record = fit.record();
  const std::size_t degree = fit.design().degree;
  Trend trend{{}, double(record.first) + double(record.count - 1) / 2, double(record.count) / 2};
  for (const ChannelSummary& channel : record.summaries) {
    trend.coefficients.push_back(channel.mean);
    trend.coefficients.resize(trend.coefficients.size() + degree);
  }
  for (std::size_t c = 0; c < record.channels(); ++c) {
    Complex* own = &trend.coefficients[record.live[c] * (degree + 1)];
    own[0] = fit.amplitude(0, c) * record.unit;
    for (std::size_t j = 0; j < degree; ++j)
      own[j + 1] = fit.model().trend[c * degree + j] * record.unit;
  }
  return trend;
}

/// A note on the first hump with much of the variance that no listed peak covers. `scale` takes the
/// humps' weights to the caller's units.
void note_hump(Verdict& verdict, const PeakTable& humps, double scale) {
  const PeakTable& peaks = verdict.peaks;
  for (std::size_t i = 0; i < humps.size(); ++i) {
    const double share = scale * humps.weight[i] / verdict.variance;
    bool is_listed = false;
    for (std::size_t j = 0; j < peaks.size(); ++j) {
      is_listed = is_listed || circular_distance(humps.theta[i], peaks.theta[j]) <
                                   humps.width[i] + peaks.width[j];
    }
    if (share <= notable_share || is_listed) continue;
    verdict.findings.emplace_back(finding::doubtful_peak,
                                  Numbers{std::min(share, 1.0), humps.theta[i]});
    return;
  }
}

/// The peaks of the density, or in their place the narrower ones that the periodogram shows.
void add_peaks(Verdict& verdict, const Fit& fit, const Periodogram& periodogram,
               const std::vector<double>& seeds) {
  PeakTable& peaks = verdict.peaks = find_peaks(verdict.continuum, verdict.is_complex);
  const double resolution = 1 / std::max(double(verdict.order), 8.0);
  const NarrowFeatures features = measure_narrow_peaks(fit, periodogram, seeds, resolution);
  const PeakTable& narrow = features.peaks;
  const auto covers = [&](std::size_t i, std::size_t j) {
    return circular_distance(narrow.theta[i], peaks.theta[j]) <
           std::max({resolution, 2 * narrow.width[i], peaks.width[j]});
  };
  PeakTable measured;
  std::vector<bool> is_replaced(peaks.size());
  for (std::size_t i = 0; i < narrow.size(); ++i) {
    const double weight = narrow.weight[i] * squared_modulus(fit.record().unit);
    // The density is the better guide to a peak that it resolves and accounts for, and a spike on a
    // much heavier peak is part of that peak.
    const double least_share = narrow.width[i] > resolution / 2 ? 0.8 : 2;
    bool is_known = false;
    for (std::size_t j = 0; j < peaks.size(); ++j)
      is_known = is_known || (covers(i, j) && peaks.weight[j] > least_share * weight);
    if (is_known) continue;
    for (std::size_t j = 0; j < peaks.size(); ++j) is_replaced[j] = is_replaced[j] || covers(i, j);
    measured.add(narrow.theta[i], narrow.width[i], weight);
  }
  peaks = peaks.keeping([&](std::size_t j) { return !is_replaced[j]; });
  for (std::size_t i = 0; i < measured.size(); ++i)
    peaks.add(measured.theta[i], measured.width[i], measured.weight[i]);
  peaks = settled_peaks(peaks, verdict.continuum, double(verdict.order), resolution, peaks.size());
  const LineTable& atoms = verdict.lines;
  peaks = peaks.keeping([&](std::size_t j) {
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      const bool is_beside = circular_distance(atoms.theta[k], peaks.theta[j]) <
                             peaks.width[j] + 2 * fit.design().noise_bandwidth;
      if (is_beside && peaks.weight[j] < least_pedestal_share * atoms.weight[k]) return false;
    }
    return peaks.weight[j] > faintest_peak * verdict.variance;
  });
  peaks = fit_resonances(fit, periodogram, peaks);
  if (peaks.size() > 0) limit_to_continuum(peaks, verdict.continuum, double(verdict.order));
  note_hump(verdict, features.humps, squared_modulus(fit.record().unit));
}

/// A note if much of the variance is too slow to be judged. `slow` is the residual's share of it.
void note_few_periods(Verdict& verdict, double slow, double count) {
  for (std::size_t j = 0; j < verdict.lines.size(); ++j) {
    const double cycles = std::abs(verdict.lines.theta[j]) * count;
    if (cycles > 0 && cycles < few_periods) slow += verdict.lines.weight[j] / verdict.variance;
  }
  if (slow > notable_share) {
    verdict.findings.emplace_back(finding::few_periods, Numbers{std::min(slow, 1.0), few_periods});
  }
}

/// A note if the heaviest line lies on a far peak of the spectral window.
void note_unseen_phases(Verdict& verdict, const Fit& fit) {
  if (!fit.record().has_gaps || fit.lines() == 1) return;
  const Design& design = fit.design();
  const double theta =
      fit.theta(ranked_by(1, fit.lines(), [&](auto k) { return fit.variance(k); })[0]);
  // Random gaps make the window exponential, with this mean.
  const double chance = (1 / design.mean_weight(0, 1, 1, 0) - 1) / design.length;
  if (std::abs(theta) > Periodogram::reach * design.noise_bandwidth &&
      design.leakage(theta) > std::max(least_window_power, 16 * chance))
    verdict.findings.emplace_back(finding::unseen_phases, Numbers{theta});
}

void add_residual_notes(Verdict& verdict, const Fit& fit, const ResidualSummary& summary) {
  if (const Outliers& far = summary.outliers; far.share > notable_outlier_share) {
    const Numbers numbers = {double(far.count), far.share, double(far.step), double(far.channel)};
    verdict.findings.emplace_back(
        verdict.mean.size() > 1 ? finding::outliers_in_channel : finding::outliers, numbers);
  }
  if (auto drift = find_drift(fit, summary)) verdict.findings.push_back(std::move(*drift));
}

/// Sets the continuum, the variance and the atoms' share of it.
void add_continuum(Verdict& verdict, const Fit& fit, const ResidualSummary& summary,
                   const AnalysisOptions& options, const Execution& execution) {
  const Record& record = fit.record();
  double present = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) present += double(record.summary(c).present);
  const double samples = fit.design().energy * present / double(record.channels() * record.count);
  std::optional<std::size_t> order;
  if (options.order) order = summary.moments.size() - 1;
  ContinuumEstimate found =
      continuum_from_moments(summary.moments, samples, record.is_complex, order, 0, execution);
  const double scale = record.unit * record.unit;
  for (double& value : found.continuum.density) value *= scale;
  for (double& value : found.continuum.unresolved) value *= scale;
  verdict.continuum = std::move(found.continuum);
  verdict.order = found.order;
  verdict.variance += scale * summary.variance;

  // What the fit took out of the residual but is not in an atom's weight is noise too.
  Masses masses{0, scale * summary.mean_square, 0};
  for (std::size_t k = 0; k < verdict.lines.size(); ++k) {
    const double theta = verdict.lines.theta[k];
    double fitted = 0;
    for (std::size_t c = 0; c < verdict.mean.size(); ++c) {
      fitted += record.summaries[c].weight *
                squared_modulus(verdict.lines.mode[k * verdict.mean.size() + c]);
    }
    if (!record.is_complex && !is_fixed(theta, false)) fitted /= 2;
    masses.atomic += verdict.lines.weight[k];
    masses.continuous += std::max(fitted - verdict.lines.weight[k], 0.0);
  }
  verdict.atomic_fraction = atomic_share(masses, verdict.variance);
}

}  // namespace

Verdict constant_verdict(const SampleView& samples, const Record& record,
                         const AnalysisOptions& options) {
  Verdict verdict;
  verdict.is_complex = record.is_complex;
  verdict.samples = samples.count;
  verdict.order = options.order.value_or(0);
  verdict.centered = options.detrend.has_value();
  verdict.continuum = continuum_from_moments({0}, std::nullopt, record.is_complex).continuum;
  double present = 0;
  double channels = 0;
  std::vector<std::size_t> constant;
  for (std::size_t c = 0; c < samples.channels; ++c) {
    const ChannelSummary& channel = record.summaries[c];
    verdict.mean.push_back(channel.mean);
    if (!verdict.centered) verdict.variance += channel.weight * squared_modulus(channel.mean);
    present += double(channel.present);
    channels += channel.present > 0 ? 1 : 0;
    if (channel.variance == 0) constant.push_back(c);
  }
  if (record.live.empty() && verdict.variance > 0)
    verdict.lines.add({0, verdict.variance}, verdict.mean);

  if (constant.size() == samples.channels) {
    verdict.findings.emplace_back(present > 0 ? finding::constant : finding::empty);
  } else if (!constant.empty()) {
    verdict.findings.emplace_back(
        finding::dead_channels,
        Numbers{double(constant.size()), double(samples.channels), double(constant[0])});
  }
  if (const double whole = channels * double(samples.count); present < whole) {
    verdict.findings.emplace_back(finding::missing_values, Numbers{whole - present, whole});
  }
  return verdict;
}

void check_degree(const Record& record, std::size_t degree) {
  std::size_t fewest = record.count;
  for (std::size_t c = 0; c < record.channels(); ++c)
    fewest = std::min(fewest, record.summary(c).present);
  if (degree + 2 <= fewest) return;
  throw std::invalid_argument("detrend=" + std::to_string(degree) + " needs at least " +
                              std::to_string(degree + 2) + " samples, but the series has " +
                              std::to_string(fewest) + "; use a degree of at most " +
                              std::to_string(fewest - 2));
}

void add_search_notes(Verdict& verdict, const Fit& fit, const SearchResult& search) {
  const std::size_t present = fit.record().most_present();
  if (verdict.duration == 0 && fit.design().aliasing > strong_aliasing)
    verdict.findings.emplace_back(finding::regular_gaps);
  if (present < short_record)
    verdict.findings.emplace_back(finding::short_record, Numbers{double(present)});
  if (search.is_truncated) verdict.findings.emplace_back(finding::too_many_lines);
  if (search.met_quantization) verdict.findings.emplace_back(finding::quantization);
}

void add_atoms(Verdict& verdict, TiedResult tied, const Judge& judge) {
  auto& [fit, lattice, errors] = tied;
  verdict.undetected = judge.undetected;
  for (std::size_t k = verdict.centered ? 1 : 0; k < fit.lines(); ++k)
    add_atom(verdict, fit, k, errors[k], judge.thresholds.false_alarm);
  if (lattice) {
    if (auto note = find_locking(*lattice, measured_lines(fit, errors), fit.design().length))
      verdict.findings.push_back(std::move(*note));
    // The mean has a row only if it is an atom.
    if (verdict.lines.size() < fit.lines()) lattice->integers.erase(lattice->integers.begin());
    verdict.basis = basis_table(*lattice);
  }
  verdict.trend = fitted_trend(fit);
}

void check_samples(const SampleView& samples, const AnalysisOptions& options) {
  if (samples.count < 2 || samples.channels == 0 || samples.data == nullptr) {
    throw std::invalid_argument("the series needs at least 2 samples");
  }
  if (options.order && *options.order >= samples.count) {
    throw std::invalid_argument("order=" + std::to_string(*options.order) + " needs more than " +
                                std::to_string(samples.count) +
                                " samples; use order <= " + std::to_string(samples.count - 1));
  }
}

Verdict samples_verdict(const SampleView& samples, const AnalysisOptions& options,
                        const Execution& execution, Thresholds thresholds, const History* history,
                        Scope scope) {
  thresholds.false_alarm = options.false_alarm;
  // The number of rounds is not known beforehand, so each is taken to be a share of what is left.
  double left = 1;
  Execution inner{execution.threads};
  if (execution.progress) inner.progress = [&](double) { execution.progress(1 - left); };
  const Record record(samples, options.weights, inner);
  Verdict verdict = constant_verdict(samples, record, options);
  const std::vector<double> known = known_frequencies(
      options, record.live.empty() ? samples.count : record.count, record.is_complex);
  if (record.live.empty()) {
    const std::vector<double> zeros(known.size());
    verdict.undetected = {known, zeros, zeros, zeros, std::vector<double>(known.size(), 1)};
    return verdict;
  }
  const auto degree = std::size_t(options.detrend.value_or(0));
  check_degree(record, degree);

  const GridDesign design(record, inner, degree);
  GridPeriodograms periodograms(design);
  Judge judge(periodograms, thresholds, known.size());
  SearchResult search = search_lines(design, known, judge, [&] { left *= 0.7; });
  const TiedResult tied = settle_families(search, judge);
  const Fit& fit = tied.fit;
  add_atoms(verdict, history ? refit_to_history(tied, *history) : tied, judge);
  if (auto note = find_wrapping(record)) verdict.findings.push_back(std::move(*note));
  if (auto note = find_rival_fringe(fit, options.false_alarm))
    verdict.findings.push_back(std::move(*note));
  note_unseen_phases(verdict, fit);

  const std::size_t lags = options.order.value_or(highest_useful_order(double(record.count)));
  const ResidualSummary summary =
      summarise_residual(design.residual, fit, periodograms, std::min(lags, record.count - 1));
  add_continuum(verdict, fit, summary, options, inner);

  double rest = 0;
  for (const StretchSums& sums : summary.stretches) rest += sums.squares / double(record.count);
  double slow = 0;
  if (rest > fit.noise().largest_rounding()) {
    const Periodogram& periodogram =
        search.prominent.empty() ? periodograms.of(fit) : periodograms.in_data_units(fit);
    if (scope == Scope::whole) {
      add_peaks(verdict, fit, periodogram, search.prominent);
      confine_peaks(verdict, design.residual, fit, periodogram);
      add_resonance_modes(verdict.peaks, design.residual, fit);
      name_oscillators(verdict, design.residual, fit, periodogram, search.prominent);
    }
    add_residual_notes(verdict, fit, summary);
    slow = slow_mass(fit, periodogram, few_periods) / periodogram.mean() *
           std::min(summary.moments[0].real() * squared_modulus(record.unit) / verdict.variance,
                    1 - verdict.atomic_fraction);
    // A trend lies below one cycle in the record. Detrending would only damage a cycle or two.
    if (slow > 0.5 && periodogram.share_near(0, 1 / design.length) < 0.3)
      drop_if(verdict.findings,
              [](const Finding& note) { return note.code == finding::mean_drift.code; });
  } else if (fit.lines() == 1 && degree > 0) {
    verdict.findings.emplace_back(finding::only_trend);
  }
  note_few_periods(verdict, slow, double(record.count));
  add_search_notes(verdict, fit, search);
  if (scope == Scope::whole || verdict.lines.size() > 0)
    explain_free_decay(verdict, record, known, options.false_alarm, inner);
  return verdict;
}

Verdict verdict_with_averages(const SampleView& samples, const AnalysisOptions& options,
                              const Execution& execution, const History* history) {
  Verdict verdict = samples_verdict(samples, options, execution, {}, history);
  verdict.average = long_time_averages(samples, verdict, execution);
  return verdict;
}

}  // namespace koopspec::detail
