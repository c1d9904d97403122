#include "pipeline/oscillators.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "noise/level.hpp"
#include "pipeline/self_sustained.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// So many of the heaviest atoms are searched for a pedestal, within this many noise bandwidths.
constexpr std::size_t most_carriers = 32;
constexpr double pedestal_bins = 16;
// The 7 values beside a line exceed the level by this factor with a chance of 1e-6.
constexpr double least_pedestal_contrast = 4;
// Modulation puts as much on one side of a line as on the other; a neighbour does not.
constexpr double least_symmetry = 0.15;
// A lone maximum is listed from this share of the residual, and this many cycles. Red noise with
// its corner anywhere gives one in under 2% of records.
constexpr double leading_share = 0.45;
constexpr double least_cycles = 3.5;

/// Band variances of the residual, in the caller's units.
class BandMass {
 public:
  /// `scale` takes the periodogram to a two-sided density.
  BandMass(const Fit& fit, const Periodogram& periodogram, double scale)
      : periodogram_(periodogram),
        channels_(double(fit.record().channels())),
        scale_((fit.record().is_complex ? 1 : 2) * scale) {}

  /// The variance per unit of frequency from `low` to `high`: its mean, and a level that ignores
  /// peaks.
  double mean(double low, double high) const {
    const std::vector<double> power = values(low, high);
    return scale_ * std::reduce(power.begin(), power.end()) / double(power.size());
  }
  double level(double low, double high) const {
    return scale_ * level_from_median(values(low, high), channels_);
  }

 private:
  std::vector<double> values(double low, double high) const {
    const std::int64_t first = periodogram_.nearest(low);
    return periodogram_.values(first, std::size_t(periodogram_.nearest(high) - first + 1));
  }

  const Periodogram& periodogram_;
  double channels_;
  double scale_;
};

std::vector<std::size_t> heaviest_first(const std::vector<double>& weight) {
  std::vector<std::size_t> order(weight.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto a, auto b) { return weight[a] > weight[b]; });
  return order;
}

/// Whether peak j is close to an atom, and is not itself as sharp as a line beside it.
bool may_be_pedestal(const PeakTable& peaks, std::size_t j, double atom, double bin) {
  const double apart = circular_distance(peaks.theta[j], atom);
  return apart < (peaks.width[j] < 1.2 * bin ? bin : std::max(4 * bin, peaks.width[j] / 4));
}

/// The variance of the pedestal that modulation leaves on both sides of an atom, or 0.
double pedestal_of(const Verdict& verdict, std::size_t atom, const BandMass& mass, double bin) {
  const double theta = verdict.lines.theta[atom];
  double reach = std::min(pedestal_bins * bin, std::abs(theta) / 4);
  const PeakTable& peaks = verdict.peaks;
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    const double apart = circular_distance(peaks.theta[j], theta);
    if (!may_be_pedestal(peaks, j, theta, bin)) reach = std::min(reach, apart / 2);
  }
  if (reach < 1.5 * bin) return 0;
  const double near = std::min(4 * bin, reach);
  const double level = std::max(mass.level(theta - 2 * reach, theta - reach),
                                mass.level(theta + reach, theta + 2 * reach));
  const double below = mass.mean(theta - near, theta);
  const double above = mass.mean(theta, theta + near);
  const double pedestal = 2 * reach * (mass.mean(theta - reach, theta + reach) - level);
  const bool is_pedestal = below + above > 2 * least_pedestal_contrast * level &&
                           std::min(below, above) > least_symmetry * std::max(below, above) &&

                           pedestal < 3 * verdict.lines.weight[atom];
  return is_pedestal ? pedestal : 0;
}

/// Adds a row for each modulated atom. Returns which peaks are their pedestals, or their harmonics.
std::vector<bool> add_modulations(Verdict& verdict, const BandMass& mass, double bin) {
  const PeakTable& peaks = verdict.peaks;
  std::vector<bool> is_claimed(peaks.size());
  std::vector<std::size_t> atoms = heaviest_first(verdict.lines.weight);
  atoms.resize(std::min(atoms.size(), most_carriers));
  std::vector<OscillatorRow> rows;
  const auto is_near = [&](double theta, double reach) {
    return [=](const OscillatorRow& row) { return circular_distance(row.theta, theta) < reach; };
  };
  for (const std::size_t k : atoms) {
    const double theta = verdict.lines.theta[k];
    const double shared = std::min(pedestal_bins * bin, std::abs(theta) / 4);
    if (std::any_of(rows.begin(), rows.end(), is_near(theta, shared))) continue;
    if (const double weight = pedestal_of(verdict, k, mass, bin); weight > 0)
      rows.push_back({OscillatorKind::modulated, theta, not_a_number, weight});
  }
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    is_claimed[j] = std::any_of(rows.begin(), rows.end(), [&](const OscillatorRow& row) {
      return may_be_pedestal(peaks, j, row.theta, bin);
    });
    // A harmonic may be modulated so much that it has no line left.
    for (std::size_t i = 0; i < rows.size() && !is_claimed[j]; ++i) {
      OscillatorRow& row = rows[i];
      const double k = std::round(peaks.theta[j] / row.theta);
      const double miss = std::abs(peaks.theta[j] - k * row.theta);
      if (k < 2 || k > 16 ||
          miss >
              std::min(std::max((2 + k / 3) * bin, peaks.width[j] / 2), std::abs(row.theta) / 16))
        continue;
      is_claimed[j] = true;
      row.weight += peaks.weight[j];
      row.harmonics = std::max(row.harmonics, int(k));
    }
  }
  for (const OscillatorRow& row : rows) verdict.oscillators.add(row, verdict.mean.size());
  return is_claimed;
}

/// A few cycles can hold most of the variance, and yet be neither an atom nor a significant peak.
void add_leading_maximum(Verdict& verdict, const Periodogram& periodogram, const BandMass& mass,
                         const std::vector<double>& maxima, double bin) {
  const auto leading = std::find_if(maxima.begin(), maxima.end(), [&](double theta) {
    return std::abs(theta) > least_cycles * bin;
  });
  if (leading == maxima.end() || periodogram.share_near(*leading, bin) < leading_share) return;
  const double theta = *leading;
  for (std::size_t j = 0; j < verdict.peaks.size(); ++j) {
    if (circular_distance(verdict.peaks.theta[j], theta) < verdict.peaks.width[j] + 2 * bin) return;
  }
  for (const double atom : verdict.lines.theta) {
    if (circular_distance(atom, theta) < 4 * bin) return;
  }
  verdict.peaks.add(theta, bin, 2 * bin * mass.mean(theta - bin, theta + bin));
}

/// Harmonics that follow one phase belong to an atom at their fundamental, if there is one.
void join_to_atom(OscillatorRow& row, const LineTable& atoms, double bin) {
  for (std::size_t k = 0; k < atoms.size() && row.harmonics > 1; ++k) {
    if (circular_distance(atoms.theta[k], row.theta) > bin || 10 * atoms.weight[k] < row.weight)
      continue;
    row = {OscillatorKind::modulated, atoms.theta[k], not_a_number, row.weight, row.harmonics};
    return;
  }
}

}  // namespace

void name_oscillators(Verdict& verdict, const Residual& residual, const Fit& fit,
                      const Periodogram& periodogram, const std::vector<double>& maxima) {
  if (!(periodogram.mean() > 0)) return;
  const double bin = fit.design().noise_bandwidth;
  const double rest = (1 - verdict.atomic_fraction) * verdict.variance;
  const BandMass mass(
      fit, periodogram,
      maxima.empty() ? rest / periodogram.mean() : squared_modulus(fit.record().unit));
  add_leading_maximum(verdict, periodogram, mass, maxima, bin);
  const std::vector<bool> is_claimed = add_modulations(verdict, mass, bin);
  std::vector<PeakSource> sources;
  for (const std::size_t j : heaviest_first(verdict.peaks.weight)) {
    if (is_claimed[j]) continue;
    const double theta = verdict.peaks.theta[j];
    const double width = std::max(verdict.peaks.width[j], bin);
    const double reach = std::min(8 * std::max(width, 4 * bin), std::abs(theta) / 2);
    const double flanks = (mass.level(theta - reach, theta - reach / 2) +
                           mass.level(theta + reach / 2, theta + reach)) /
                          2;
    const double own_tails = verdict.peaks.weight[j] * width / (pi * reach * reach);
    sources.push_back(
        {oscillator_of_peak(verdict.peaks, j), width, std::max(flanks - own_tails, 0.0)});
  }
  for (OscillatorRow& row : classify_sources(std::move(sources), residual, fit)) {
    row.weight = std::min(row.weight, rest);
    join_to_atom(row, verdict.lines, bin);
    verdict.oscillators.add(row, verdict.mean.size());
  }
}

}  // namespace koopspec::detail
