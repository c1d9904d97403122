#include "pipeline/times_continuum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "pipeline/common_phase.hpp"
#include "pipeline/self_sustained.hpp"
#include "spectrum/direct_envelope.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_offset_notes = 8;
// A peak with more than this many times the variance of an atom is not its pedestal.
constexpr double most_pedestal_ratio = 3;

/// Even in the logarithm from a tenth of a bin, and denser about each resonance.
std::vector<double> density_nodes(const DirectDesign& design, const Fit& fit) {
  constexpr int spread_nodes = 400;
  constexpr int peak_nodes = 100;
  std::vector<double> nodes = {0, 0.5};
  for (int j = 1; j <= spread_nodes; ++j)
    nodes.push_back(0.5 * std::pow(0.02 / design.length, double(j) / spread_nodes));
  for (std::size_t c = 0; c < design.record.channels(); ++c) {
    for (const NoiseTerm& term : design.whitener(fit.noise(), c).noise().terms) {
      for (int j = 1; term.theta > 0 && j < peak_nodes; ++j) {
        const double node =
            term.theta + term.rate / (2 * pi) * std::tan(pi * (double(j) / peak_nodes - 0.5));
        nodes.push_back(std::clamp(node, 0.0, 0.5));
      }
    }
  }
  for (std::size_t j = 0, count = nodes.size(); design.record.is_complex && j < count; ++j)
    nodes.push_back(-nodes[j]);
  sort_unique(nodes);
  return nodes;
}

/// Each channel has its own noise, so several may show one peak.
void add_to_peaks(PeakTable& peaks, double theta, double width, double weight) {
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    if (std::abs(peaks.theta[j] - theta) > std::min(peaks.width[j], width) / 2) continue;
    const double share = weight / (peaks.weight[j] += weight);
    peaks.theta[j] += share * (theta - peaks.theta[j]);
    peaks.width[j] += share * (width - peaks.width[j]);
    return;
  }
  peaks.add(theta, width, weight);
}

/// Adds the density and the peaks of one channel's noise, and its average.
///
/// White noise has no density in continuous time. It is spread evenly over the band, so that the
/// density integrates to the variance.
void add_channel_noise(Verdict& verdict, const DirectDesign& design, const Fit& fit,
                       std::size_t c) {
  const Record& record = design.record;
  const Whitener& filter = design.whitener(fit.noise(), c);
  const double variance = squared_modulus(record.unit / fit.noise().gain(c));
  const double scale = record.summary(c).weight * variance / filter.unit();
  const std::vector<double> weights = design.white_weights(fit.noise(), c);
  const double precision = sum_of(weights);
  Continuum& continuum = verdict.continuum;
  for (double& value : continuum.density)
    value += scale * double(record.summary(c).present) / precision;
  double dof = double(record.summary(c).present) - 1;
  for (const NoiseTerm& term : filter.noise().terms) {
    dof = std::min(dof, std::max(term.rate * design.length / 2, 2.0));
    for (std::size_t j = 0; j < continuum.theta.size(); ++j) {
      const double theta = std::abs(continuum.theta[j]);
      continuum.density[j] += scale * term.density(theta);
      // A level rests on the octave around it, and a resonance on its width.
      const double width = term.theta > 0 && theta < 2 * term.theta ? term.rate / pi : theta;
      const double bins = std::max(width, term.rate / pi) / design.noise_bandwidth;
      continuum.dof[j] = std::min(continuum.dof[j], std::max(bins, 2.0));
    }
    if (term.theta < term.rate / pi) continue;
    const double weight = scale * term.variance / double(record.parts());
    add_to_peaks(verdict.peaks, term.theta, term.rate / pi, weight);
    if (record.is_complex) add_to_peaks(verdict.peaks, -term.theta, term.rate / pi, weight);
  }
  std::vector<double> constant(record.count, 1);
  filter.whiten(constant.data());
  const double information = sum_of_squares(constant.data(), record.count);
  const std::size_t own = record.live[c];
  verdict.average.value[own] = fit.amplitude(0, c) * record.unit;
  verdict.average.std[own] = std::sqrt(variance / information);
  verdict.average.dof[own] = dof;
}

double residual_variance(const DirectDesign& design, const Fit& fit) {
  const Record& record = design.record;
  const std::vector<double> rows = design.levelled_residual(fit.model(), fit.noise());
  double variance = 0;
  for (std::size_t row = 0; row < record.channels() * record.parts(); ++row) {
    const std::size_t c = row / record.parts();
    const std::vector<double> weights = design.white_weights(fit.noise(), c);
    double squares = 0;
    for (std::size_t n = 0; n < record.count; ++n)
      squares += weights[n] * squared_modulus(rows[row * record.count + n]);
    variance += record.summary(c).weight * squares / sum_of(weights);
  }
  return variance * squared_modulus(record.unit);
}

void note_offsets(Verdict& verdict, const DirectDesign& design, const Fit& fit,
                  const std::vector<int>& labels) {
  const Record& record = design.record;
  if (record.channels() * record.parts() > 1 || labels.size() < 2 ||
      labels.size() > most_offset_notes)
    return;
  const std::vector<double> offsets =
      design.whitener(fit.noise(), 0).offsets(design.residual(fit.model()));
  for (std::size_t g = 1; g < offsets.size(); ++g) {
    verdict.findings.emplace_back(
        finding::group_offset,
        Numbers{double(labels[g]), offsets[g] * record.unit, double(labels[0])});
  }
}

/// The mean and the relative variance of the steps up to `longest`.
std::pair<double, double> step_moments(const std::vector<double>& times, double longest) {
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (std::size_t n = 1; n < times.size(); ++n) {
    const double step = std::min(times[n] - times[n - 1], longest);
    count += 1;
    sum += step;
    squares += step * step;
  }
  return {sum / count, squares * count / (sum * sum) - 1};
}

/// The row of the atom that peak j is the pedestal of, or of one of whose harmonics it is.
OscillatorRow* carrier_row(std::vector<OscillatorRow>& rows, const Verdict& verdict, std::size_t j,
                           double bin) {
  const PeakTable& peaks = verdict.peaks;
  const double reach = std::max(2 * bin, peaks.width[j] / 2);
  for (OscillatorRow& row : rows) {
    const double k = std::round(peaks.theta[j] / row.theta);
    if (k < 1 ||
        std::abs(peaks.theta[j] - k * row.theta) > std::min(reach, std::abs(row.theta) / 16))
      continue;
    row.harmonics = std::max(row.harmonics, int(k));
    return &row;
  }
  for (std::size_t k = 0; k < verdict.lines.size(); ++k) {
    if (std::abs(verdict.lines.theta[k] - peaks.theta[j]) < reach &&
        peaks.weight[j] < most_pedestal_ratio * verdict.lines.weight[k])
      return &rows.emplace_back(OscillatorRow{OscillatorKind::modulated, verdict.lines.theta[k]});
  }
  return nullptr;
}

/// A peak under an atom modulates it. The others are told apart by their envelopes, as on a grid.
void name_peaks(Verdict& verdict, const DirectDesign& design, const Fit& fit) {
  const PeakTable& peaks = verdict.peaks;
  const double rest = (1 - verdict.atomic_fraction) * verdict.variance;
  const std::vector<double>& density = verdict.continuum.density;
  std::vector<OscillatorRow> rows;
  std::vector<PeakSource> sources;
  for (const std::size_t j : falling_order(peaks.weight)) {
    if (OscillatorRow* row = carrier_row(rows, verdict, j, design.noise_bandwidth)) {
      row->weight += peaks.weight[j];
      continue;
    }
    // An envelope takes in the white noise, and as much of all else as the steps are irregular.
    const Carrier carrier = carrier_of(peaks.theta[j], peaks.width[j], design.length);
    const auto [step, irregularity] = step_moments(design.sampling.times, double(carrier.step));
    const double white = min_of(density);
    const double leaked = std::max(white, std::min(irregularity, 1.0) * (rest - peaks.weight[j]));
    sources.push_back({oscillator_of_peak(peaks, j), peaks.width[j],
                       2 * step * leaked / double(design.record.parts())});
  }
  if (!sources.empty()) {
    for (OscillatorRow& row :
         classify_sources(std::move(sources), direct_demodulator(design, fit), fit))
      rows.push_back(std::move(row));
  }
  for (const OscillatorRow& row : rows) verdict.oscillators.add(row, verdict.mean.size());
}

}  // namespace

void add_fitted_noise(Verdict& verdict, const DirectDesign& design, const Fit& fit,
                      const std::vector<int>& labels) {
  Continuum& continuum = verdict.continuum = {density_nodes(design, fit), {}, {}, {0}};
  continuum.density.resize(continuum.theta.size());
  continuum.dof.resize(continuum.theta.size(), double(design.record.count) / 2);
  for (std::size_t c = 0; c < design.record.channels(); ++c)
    add_channel_noise(verdict, design, fit, c);
  // The times may favour some phases, so the variance is the model's and not that of the samples.
  const double atoms = sum_of(verdict.lines.weight);
  verdict.variance = atoms + residual_variance(design, fit);
  verdict.atomic_fraction = atoms > 0 ? atoms / verdict.variance : 0;
  verdict.mean = verdict.average.value;
  name_peaks(verdict, design, fit);
  note_offsets(verdict, design, fit, labels);
}

}  // namespace koopspec::detail
