#include "pipeline/from_moments.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "koopspec/atoms.hpp"
#include "lag_lines/atom_search.hpp"
#include "lag_lines/atom_shares.hpp"
#include "lag_lines/slow_part.hpp"
#include "pipeline/from_times.hpp"
#include "pipeline/options.hpp"
#include "result/masses.hpp"
#include "spectrum/continuum.hpp"
#include "spectrum/peaks.hpp"
#include "support/decimal.hpp"
#include "support/gather.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec {
namespace detail {
namespace {

/// A standard deviation below this share of the mean, about four units in the last place, is the
/// rounding of a constant.
constexpr double constant_rounding = 1e-15;
/// A part of the variance that is left open earns a note from this share on.
constexpr double notable_open_share = 0.05;

/// Moments hold no phases, so a mode is the amplitude of each channel.
LineTable line_table(const AtomicDecomposition& found, const SampleView& moments) {
  const std::vector<double> shares = channel_shares(found, moments);
  LineTable lines;
  std::vector<Complex> mode(moments.channels);
  for (const Atom& atom : found.atoms) {
    const bool is_cosine = !moments.is_complex() && atom.frequency > 0 && atom.frequency < 0.5;
    for (std::size_t c = 0; c < mode.size(); ++c) {
      mode[c] = std::sqrt(shares[lines.size() * mode.size() + c] * atom.weight) *
                (is_cosine ? std::sqrt(2.0) : 1);
    }
    lines.add({atom.frequency, atom.weight, atom.frequency_std, atom.weight_std, atom.p_value},
              mode);
  }
  return lines;
}

/// Estimates what lies under the atoms.
ContinuumEstimate residual_continuum(const AtomicDecomposition& found, bool is_complex,
                                     const Execution& execution) {
  const double rest = found.residual[0].real();
  if (found.pairs.size() < 2 || rest <= 0) {
    return continuum_from_moments(found.residual, std::nullopt, is_complex, {}, 0, execution);
  }
  // An unbroken record loses one product at the first lag. Gaps lose the rest, and each of them
  // leaks white noise from the atoms as well as from the continuum. The bound keeps that finite
  // where the gaps hide the first lag.
  constexpr double least_coverage = 0.1, count_rounding = 1e-9;
  const double samples = std::max(found.pairs[0], 2.0);
  const double lost = (samples - 1) / std::max(found.pairs[1], least_coverage * samples) - 1;
  const double leakage = lost > count_rounding ? lost * found.mass / rest : 0;
  return continuum_from_moments(found.residual, samples, is_complex, {}, leakage, execution);
}

/// Drops the peaks that are only what the fit of an atom left behind: those within its main lobe
/// that are lighter than the error of its weight, or than a hundredth of it.
PeakTable without_misfit(const PeakTable& peaks, const std::vector<Atom>& atoms,
                         double resolution) {
  constexpr double main_lobe_cells = 2, misfit_share = 0.01, standard_errors = 3;
  return peaks.keeping([&](std::size_t j) {
    const auto explains = [&](const Atom& atom) {
      return circular_distance(peaks.theta[j], atom.frequency) <
                 std::max(peaks.width[j], main_lobe_cells * resolution) &&
             peaks.weight[j] < misfit_share * atom.weight + standard_errors * atom.weight_std;
    };
    return none_of(atoms, explains);
  });
}

/// Whether the residual is more than an artefact. The ends of a record leave a few times
/// weight / samples of each atom in it, and the fit of exact moments leaves its rounding.
bool has_true_residual(const AtomicDecomposition& found) {
  constexpr double end_effect = 4, fit_rounding = 1e-9;
  const double artefact = found.pairs.empty() ? fit_rounding : end_effect / found.pairs[0];
  return found.residual[0].real() > artefact * found.mass;
}

void note_open_questions(Verdict& verdict, const AtomicDecomposition& found) {
  const auto order = static_cast<double>(verdict.order);
  if (verdict.order < least_search_order) {
    verdict.findings.emplace_back(finding::low_order, Numbers{order, least_search_order});
    return;
  }
  verdict.findings.emplace_back(finding::from_moments, Numbers{1 / order, order});
  double narrow_share = 0;
  for (std::size_t j = 0; j < verdict.peaks.size(); ++j) {
    if (verdict.peaks.width[j] * order < 1) narrow_share += verdict.peaks.weight[j] / found.mass;
  }
  if (narrow_share > notable_open_share) {
    verdict.findings.emplace_back(finding::narrow_peaks, Numbers{std::min(narrow_share, 1.0)});
  }
  if (!found.is_complete) verdict.findings.emplace_back(finding::too_many_lines);
}

/// Completes `verdict` with all that follows from the atoms found in `moments`.
void describe(Verdict& verdict, const AtomicDecomposition& found, const SampleView& moments,
              const Execution& execution) {
  verdict.is_complex = moments.is_complex();
  verdict.has_phases = false;
  verdict.variance = found.mass;
  verdict.order = found.residual.size() - 1;
  verdict.lines = line_table(found, moments.rows(0, found.residual.size()));
  ContinuumEstimate estimate = residual_continuum(found, verdict.is_complex, execution);
  verdict.continuum = std::move(estimate.continuum);
  const auto resolution_at = [](std::size_t order) {
    return 1 / std::max(static_cast<double>(order), 1.0);
  };
  verdict.peaks = without_misfit(find_peaks(verdict.continuum, verdict.is_complex), found.atoms,
                                 resolution_at(verdict.order));
  verdict.peaks = settled_peaks(verdict.peaks, verdict.continuum, double(verdict.order),
                                resolution_at(estimate.order));
  if (found.mass > 0) note_open_questions(verdict, found);
  if (estimate.is_repair_material() && has_true_residual(found)) {
    verdict.findings.push_back(estimate.repair_finding());
  }
}

/// The most samples that any channel has besides its gaps.
double most_present(const AccumulatorSnapshot& snapshot) {
  double most = 0;
  for (std::size_t c = 0; c < snapshot.channels(); ++c) {
    most = std::max(most, snapshot.pairs[c * snapshot.lags()]);
  }
  return most;
}

/// Puts the mean back as the atom at 0, unless the density there explains it.
void restore_mean(Verdict& verdict, const AccumulatorSnapshot& snapshot, double false_alarm) {
  const double weight = sum_of_squares(verdict.mean);
  verdict.centered = false;
  verdict.variance += weight;
  if (weight == 0) return;
  // The other atoms leak into the mean: through the ends of each trajectory, and through the gaps.
  const double samples = most_present(snapshot);
  double level = GridPoint(verdict.continuum.theta, 0).value_of(verdict.continuum.density);
  for (std::size_t j = 0; j < verdict.lines.size(); ++j) {
    const double ends = static_cast<double>(snapshot.trajectories) /
                        (samples * squared_modulus(std::sin(pi * verdict.lines.theta[j])));
    level += verdict.lines.weight[j] * (ends + 1 - samples / static_cast<double>(snapshot.count));
  }
  const double noise = level / samples, score = noise > 0 ? weight / noise : infinity;
  const double chance = verdict.is_complex ? std::exp(-score) : std::erfc(std::sqrt(score / 2));
  // It pays the same allowance for the search over the band as the other atoms.
  const double p_value = std::min(chance * std::max(static_cast<double>(verdict.order), 1.0), 1.0);
  if (p_value > false_alarm) return;
  const auto mode = mapped(verdict.mean, [](Complex mean) { return Complex(std::abs(mean)); });
  const double error = std::sqrt(weight) * std::sqrt((verdict.is_complex ? 2 : 4) * noise);
  verdict.lines.add({0, weight, 0, error, p_value}, mode);
}

/// Reports gaps, trajectories and constant channels, after remove_bias().
std::vector<Finding> record_findings(const AccumulatorSnapshot& snapshot, std::size_t lags) {
  std::vector<bool> is_seen(lags);
  std::vector<double> constant_channels;
  double present = 0;
  for (std::size_t c = 0; c < snapshot.channels(); ++c) {
    const std::size_t start = c * snapshot.lags();
    for (std::size_t k = 0; k < lags; ++k) is_seen[k] = is_seen[k] || snapshot.pairs[start + k] > 0;
    if (snapshot.moments[start].real() == 0) constant_channels.push_back(static_cast<double>(c));
    present += snapshot.pairs[start];
  }
  if (present == 0) return {finding::empty};
  std::vector<Finding> findings;
  const double missing =
      1 - present / static_cast<double>(snapshot.channels()) / static_cast<double>(snapshot.count);
  if (missing > 0) findings.emplace_back(finding::gaps, Numbers{missing});
  if (snapshot.trajectories > 1) {
    findings.emplace_back(finding::trajectories,
                          Numbers{static_cast<double>(snapshot.trajectories)});
  }
  if (!std::is_sorted(is_seen.rbegin(), is_seen.rend()))
    findings.emplace_back(finding::hidden_lags);
  if (constant_channels.size() == snapshot.channels()) {
    findings.emplace_back(finding::constant);
  } else if (!constant_channels.empty()) {
    findings.emplace_back(
        finding::constant_channels,
        Numbers{static_cast<double>(constant_channels.size()), constant_channels[0]});
  }
  return findings;
}

/// Rounding errors in a conserved quantity add up as a random walk, of a few units in the last
/// place a step. A record that varies by no more than that has no drift to report.
bool varies_beyond_rounding(const AccumulatorSnapshot& snapshot, double variance) {
  constexpr double step = 8 * std::numeric_limits<double>::epsilon();
  return variance / static_cast<double>(snapshot.count) >
         step * step * sum_of_squares(snapshot.mean);
}

/// Refuses what cannot be moments, such as samples.
void check_bounded(const SampleView& moments, bool are_exact) {
  // An estimate may exceed m_0 somewhat. Only the last ones rest on so few products as to exceed it
  // by far.
  constexpr double most_ratio = 2;
  const std::size_t checked = are_exact ? moments.count : moments.count / 2 + 1;
  const std::vector<Complex> values = finite_values<Complex>(moments, "moments");
  for (std::size_t start = 0; start < values.size(); start += moments.count) {
    const double mass = values[start].real();
    for (std::size_t k = 1; k < checked && mass >= 0; ++k) {
      if (std::abs(values[start + k]) / most_ratio <= mass) continue;
      throw std::invalid_argument(
          "|m[" + std::to_string(k) + "]| is " + with_digits(std::abs(values[start + k])) +
          ", but no moment of a measure exceeds m[0] = " + with_digits(mass) +
          "; for samples use analyze");
    }
  }
}

void refuse_sample_options(const AnalysisOptions& options) {
  if (!options.weights.empty()) {
    throw std::invalid_argument(
        "weights need the samples, which moments do not keep; multiply each channel by the square "
        "root of its weight before update");
  }
  if (options.detrend.value_or(0) == 0) return;
  throw std::invalid_argument("detrend=" + std::to_string(options.detrend.value_or(0)) +
                              " needs the samples, which moments do not keep; remove the trend "
                              "before update, and leave detrend out");
}

void refuse_known(const AnalysisOptions& options) {
  if (needs_true_times(options)) {
    throw std::invalid_argument(
        "t, sigma, groups and max_frequency need the samples, which moments do not keep; leave "
        "them out");
  }
  if (options.known.empty()) return;
  throw std::invalid_argument(
      "known frequencies are tested on the samples, and this record has only moments; analyze the "
      "samples as an array, or leave known out");
}

void check_order(const AnalysisOptions& options, std::size_t highest, const char* owner) {
  if (options.order.value_or(0) <= highest) return;
  throw std::invalid_argument("order=" + std::to_string(options.order.value_or(0)) + " is above " +
                              owner + "; use order <= " + std::to_string(highest) +
                              ", or accumulate again with a higher one");
}

}  // namespace

AccumulatorSnapshot AccumulatorSnapshot::of(const MomentAccumulator& accumulator) {
  return {accumulator.count(),
          accumulator.trajectories(),
          accumulator.field() == Field::complex,
          accumulator.mean(),
          accumulator.pairs(),
          accumulator.moments<Complex>(true, Estimator::biased)};
}

std::vector<double> AccumulatorSnapshot::remove_bias(std::size_t used_lags) {
  std::vector<double> used;
  used.reserve(used_lags * channels());
  for (std::size_t c = 0; c < channels(); ++c) {
    const double* const counts = &pairs[c * lags()];
    Complex* const m = &moments[c * lags()];
    const bool varies = std::sqrt(m[0].real()) > constant_rounding * std::abs(mean[c]);
    for (std::size_t k = 0; k < used_lags; ++k) {
      m[k] *= varies ? counts[0] / std::max(counts[k], 1.0) : 0;
    }
    used.insert(used.end(), counts, counts + used_lags);
  }
  return used;
}

SampleView AccumulatorSnapshot::view(std::size_t used_lags) const {
  SampleView runs(moments.data(), used_lags);
  runs.type = is_complex ? ScalarType::complex128 : ScalarType::float64;
  runs.channels = channels();
  runs.channel_stride = static_cast<std::ptrdiff_t>(lags() * sizeof(Complex));
  return runs;
}

Verdict snapshot_verdict(AccumulatorSnapshot snapshot, const AnalysisOptions& options,
                         const Execution& execution) {
  refuse_known(options);
  // Lags past half of the record rest on too few products to help.
  const std::uint64_t wanted =
      options.order.value_or(std::max<std::uint64_t>(snapshot.count / 2, 1));
  const auto lags = static_cast<std::size_t>(std::min<std::uint64_t>(wanted + 1, snapshot.lags()));
  const AtomOptions search{0, options.false_alarm, true, snapshot.remove_bias(lags)};
  const SampleView moments = snapshot.view(lags);
  const AtomicDecomposition found = find_atoms(moments, search, execution);

  Verdict verdict;
  verdict.mean = snapshot.mean;
  verdict.samples = snapshot.count;
  verdict.findings = record_findings(snapshot, lags);
  describe(verdict, found, moments, execution);
  if (verdict.order >= least_search_order && varies_beyond_rounding(snapshot, found.mass)) {
    note_slow_part(verdict.findings, found, snapshot.is_complex);
  }
  if (!options.detrend) restore_mean(verdict, snapshot, options.false_alarm);
  return verdict;
}

}  // namespace detail

Spectrum analyze(const MomentAccumulator& accumulator, const AnalysisOptions& options,
                 const Execution& execution) {
  using namespace detail;
  Labels labels =
      checked_labels(options, accumulator.field() == Field::complex, accumulator.channels());
  refuse_sample_options(options);
  check_order(options, accumulator.order(), "the accumulator's");
  AccumulatorSnapshot snapshot;
  if (accumulator.count() > 0) snapshot = AccumulatorSnapshot::of(accumulator);
  if (const double present = most_present(snapshot); present < 2) {
    throw std::invalid_argument(
        std::string("the accumulator holds ") + (present == 1 ? "1 sample" : "0 samples") +
        " besides gaps, but a spectrum needs at least 2; call update first");
  }
  return {snapshot_verdict(std::move(snapshot), options, execution), std::move(labels)};
}

AtomicDecomposition find_atoms(const MomentAccumulator& accumulator, double false_alarm,
                               const Execution& execution) {
  auto snapshot = detail::AccumulatorSnapshot::of(accumulator);
  const AtomOptions options{0, false_alarm, true, snapshot.remove_bias(snapshot.lags())};
  return find_atoms(snapshot.view(snapshot.lags()), options, execution);
}

Spectrum analyze_moments(const SampleView& moments, std::optional<std::uint64_t> samples,
                         const AnalysisOptions& options, const Execution& execution) {
  using namespace detail;
  Labels labels = checked_labels(options, moments.is_complex(), moments.channels);
  refuse_sample_options(options);
  refuse_known(options);
  check_bounded(moments, !samples);
  check_order(options, moments.count - 1, "that of the moments");
  if (samples == std::uint64_t{0}) {
    throw std::invalid_argument("samples=0 is not allowed; leave it out for exact moments");
  }
  const SampleView used = moments.rows(0, options.order.value_or(moments.count - 1) + 1);
  const AtomOptions search{static_cast<double>(samples.value_or(0)), options.false_alarm};
  const AtomicDecomposition found = find_atoms(used, search, execution);

  Verdict verdict;
  verdict.mean.assign(moments.channels, not_a_number);
  verdict.samples = samples;
  describe(verdict, found, used, execution);
  if (found.mass == 0) verdict.findings.emplace_back(finding::zero_moments);
  // Bare moments may or may not hold a mean. An atom that does not turn over the lags says they do.
  constexpr double still_turns = 0.01;
  verdict.centered = none_of(found.atoms, [&](const Atom& atom) {
    return std::abs(atom.frequency) * static_cast<double>(verdict.order) < still_turns;
  });
  return {std::move(verdict), std::move(labels)};
}

}  // namespace koopspec
