#include "pipeline/oscillators.hpp"

#include <algorithm>
#include <cmath>

#include "noise/level.hpp"
#include "pipeline/common_phase.hpp"
#include "pipeline/self_sustained.hpp"
#include "result/motion.hpp"
#include "result/sources.hpp"
#include "support/ranges.hpp"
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
// The phase of a cycle is followed if it holds this share of the variance, and the continuum this
// share of the cycle's. A continuum of a lower order is too flat to hide harmonics.
constexpr double least_followed_share = 0.02;
constexpr std::size_t least_followed_order = 3;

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
  double mean(double low, double high) const { return scale_ * mean_of(values(low, high)); }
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

/// Finds what belongs to the oscillator of one basic frequency beyond its atoms.
class Modulation {
 public:
  /// `atoms` are its own, the heaviest first.
  Modulation(const Verdict& verdict, const OscillatorRow& source, std::vector<std::size_t> atoms,
             std::vector<bool>& is_claimed, double bin)
      : row{OscillatorKind::modulated, verdict.lines.theta[atoms[0]], not_a_number, 0,
            source.harmonics},
        verdict_(verdict),
        peaks_(verdict.peaks),
        theta_(source.theta),
        atoms_(std::move(atoms)),
        is_claimed_(is_claimed),
        bin_(bin) {}

  /// `carriers` are the frequencies whose pedestals were counted already.
  void add_pedestals(const BandMass& mass, std::vector<double>& carriers) {
    for (std::size_t i = 0; i < std::min(atoms_.size(), most_carriers); ++i) {
      const double theta = verdict_.lines.theta[atoms_[i]];
      const double shared = std::min(pedestal_bins * bin_, std::abs(theta) / 4);
      const auto is_near = [&](double other) { return circular_distance(other, theta) < shared; };
      if (any_of(carriers, is_near)) continue;
      const double weight = pedestal_of(verdict_, atoms_[i], mass, bin_);
      if (weight <= 0) continue;
      carriers.push_back(theta);
      row.weight += weight;
      for (std::size_t j = 0; j < peaks_.size(); ++j)
        is_claimed_[j] = is_claimed_[j] || may_be_pedestal(peaks_, j, theta, bin_);
    }
  }

  /// A harmonic may be modulated so much that it has no line left. Each leads on to higher ones.
  void add_harmonic_peaks() {
    const bool has_pedestal = row.weight > 0;
    for (int k = 1; k <= 2 * row.harmonics + 2 && k * std::abs(theta_) < 0.5; ++k) {
      for (std::size_t j = 0; j < peaks_.size(); ++j) {
        const double width = has_pedestal ? peaks_.width[j] / 2 : 0;
        const double reach = std::max((1 + k / 3.0) * bin_, width);
        if (is_claimed_[j] || peaks_.width[j] > std::abs(theta_) / 4 ||
            std::abs(peaks_.theta[j] - k * theta_) > std::min(reach, std::abs(theta_) / 16)) {
          continue;
        }
        is_claimed_[j] = true;
        row.weight += peaks_.weight[j];
        row.harmonics = std::max(row.harmonics, k);
      }
    }
  }

  /// The harmonics that the timing of the cycles has spread into the continuum.
  void add_spread_harmonics(const Residual& residual, const Fit& fit) {
    const int lead = harmonic_at(row.theta);
    if (lead == 0) return;
    const auto is_kept = [&](std::size_t k) { return harmonic_at(fit.theta(k)) == 0; };
    const Demodulator demodulate = demodulator(residual, fit, fit.model().keeping(is_kept));
    Carrier carrier = carrier_of(row.theta, bin_, fit.design().length, lead);
    carrier.wander = unwrapped_phase(demodulate({carrier})[0]);
    const Harmonics found = follow_harmonics(demodulate, fit, carrier, lead);
    std::vector<double> weights = found.weights;
    for (const std::size_t atom : atoms_) {
      const auto k = std::size_t(harmonic_at(verdict_.lines.theta[atom]));
      if (k < weights.size() && weights[k] > 0) weights[k] -= verdict_.lines.weight[atom];
    }
    const double spread = sum_of(weights);
    if (!(spread > 0)) return;
    row.weight = std::max(row.weight, spread);
    row.harmonics = std::max(row.harmonics, int(weights.size()) - 1);
    for (std::size_t j = 0; j < peaks_.size(); ++j) {
      if (found.account_for(peaks_.theta[j], peaks_.width[j], peaks_.weight[j]))
        is_claimed_[j] = true;
    }
  }

  /// It holds the variance of the modulation alone.
  OscillatorRow row;

 private:
  /// The harmonic within a bin of this frequency, or 0.
  int harmonic_at(double theta) const {
    const double k = std::round(theta / theta_);
    return k > 0 && std::abs(theta - k * theta_) < bin_ ? int(k) : 0;
  }

  const Verdict& verdict_;
  const PeakTable& peaks_;
  double theta_;
  std::vector<std::size_t> atoms_;
  std::vector<bool>& is_claimed_;
  double bin_;
};

/// Adds a row for each basic frequency that is modulated. Returns which peaks belong to those.
std::vector<bool> add_modulations(Verdict& verdict, const Residual& residual, const Fit& fit,
                                  const BandMass& mass) {
  std::vector<bool> is_claimed(verdict.peaks.size());
  if (verdict.lines.size() == 0) return is_claimed;
  const Sources sources =
      atomic_sources(verdict, verdict.basis.size() > 0 ? verdict.basis : find_basis(verdict));
  std::vector<std::vector<std::size_t>> atoms(sources.rows.size());
  for (const std::size_t k : falling_order(verdict.lines.weight)) {
    if (sources.of_line[k] >= 0) atoms[std::size_t(sources.of_line[k])].push_back(k);
  }
  const double rest = (1 - verdict.atomic_fraction) * verdict.variance;
  std::vector<double> carriers;
  for (std::size_t i = 0; i < atoms.size(); ++i) {
    if (atoms[i].empty()) continue;
    const OscillatorRow& source = sources.rows[i];
    Modulation found(verdict, source, std::move(atoms[i]), is_claimed,
                     fit.design().noise_bandwidth);
    found.add_pedestals(mass, carriers);
    found.add_harmonic_peaks();
    if (verdict.order >= least_followed_order && (found.row.weight > 0 || source.harmonics > 1) &&
        source.weight > least_followed_share * verdict.variance &&
        rest > least_followed_share * source.weight) {
      found.add_spread_harmonics(residual, fit);
      found.add_harmonic_peaks();
    }
    found.row.weight = std::min(found.row.weight, rest);
    if (found.row.weight > 0) verdict.oscillators.add(found.row, verdict.mean.size());
  }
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
  const std::vector<bool> is_claimed = add_modulations(verdict, residual, fit, mass);
  std::vector<PeakSource> sources;
  for (const std::size_t j : falling_order(verdict.peaks.weight)) {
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
  for (OscillatorRow& row :
       classify_sources(std::move(sources), demodulator(residual, fit, fit.model()), fit)) {
    row.weight = std::min(row.weight, rest);
    join_to_atom(row, verdict.lines, bin);
    verdict.oscillators.add(row, verdict.mean.size());
  }
}

}  // namespace koopspec::detail
