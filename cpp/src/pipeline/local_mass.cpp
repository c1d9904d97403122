#include "pipeline/local_mass.hpp"

#include <algorithm>
#include <cmath>

#include "fourier/fourier_transform.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A peak is strong from this share of the residual, and narrow below this many times 1 / order.
constexpr double strong_share = 0.05;
constexpr double narrow_width = 8;
// Beside it means within this many times 1 / order.
constexpr double spread_reach = 4;
// The mean of the 16 independent values in 32 bins is this far below its level with a chance of
// 1e-3.
constexpr double cap_bins = 16;
constexpr double cap_factor = 2.5;
constexpr std::size_t most_tapered_values = std::size_t{1} << 23U;
constexpr double least_share_present = 0.8;

/// The two-sided density of the residual under a Blackman-Harris window, summed over the channels.
class TaperedDensity {
 public:
  TaperedDensity(const Residual& residual, const Fit& fit)
      : size_(std::max(ceil_power_of_two(fit.record().count), FourierTransform::least_size)),
        power_(FourierTransform::points(size_, fit.record().is_complex)) {
    const Record& record = fit.record();
    const std::size_t count = record.count;
    std::vector<double> window(count), rows(count * record.parts());
    double energy = 0;
    const Complex turn = unit_phase(1 / double(count));
    Complex wave = unit_phase(0.5 / double(count));
    for (double& value : window) {
      // The four cosine terms, as a polynomial in the first.
      const double x = wave.real();
      value = 0.21747 + x * (-0.45325 + x * (0.28256 - 0.04672 * x));
      energy += value * value;
      wave = times(wave, turn);
    }
    FourierTransform transform(size_, record.is_complex);
    const auto visit = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
      for (std::size_t part = 0; part < record.parts(); ++part) {
        for (std::size_t i = 0; i < piece.steps; ++i)
          rows[part * count + piece.from + i] =
              window[piece.from + i] * piece.rows[part * piece.pitch + i];
      }
      if (piece.from + piece.steps < count) return;
      const Complex* values = transform(rows.data(), count, count);
      const double scale =
          record.summary(piece.channel).weight * record.unit * record.unit / energy;
      for (std::size_t j = 0; j < power_.size(); ++j)
        power_[j] += scale * squared_modulus(values[j]);
    };
    if (residual.is_one_block()) {
      residual.sweep(fit.model(), fit.noise(), {1, 1}, visit);
      return;
    }
    for (std::size_t c = 0; c < record.channels(); ++c)
      residual.sweep_channel(fit.model(), fit.noise(), c, 1, visit);
  }

  /// The mean within `half` of `theta`. The points at the ends count in part.
  double mean(double theta, double half) const {
    const double low = (theta - half) * double(size_);
    const double high = (theta + half) * double(size_);
    double sum = 0;
    for (auto j = std::llround(low); j <= std::llround(high); ++j) {
      const std::size_t place = std::size_t(j) & (size_ - 1);
      sum += power_[place < power_.size() ? place : size_ - place] *
             (std::min(high, double(j) + 0.5) - std::max(low, double(j) - 0.5));
    }
    return sum / (high - low);
  }

 private:
  std::size_t size_;
  std::vector<double> power_;
};

struct StrongPeak {
  double theta;
  double core;
  double reach;

  /// How far to average at this distance, without reaching up the peak's flank.
  double smoothing(double distance) const { return (distance - 3 * core) / 6; }
};

/// The old nodes, and beside each peak others that are half a bin apart, or as far as the
/// density is averaged.
std::vector<double> finer_nodes(std::vector<double> nodes, const std::vector<StrongPeak>& peaks,
                                double bin) {
  const double lowest = nodes.front();
  for (const StrongPeak& peak : peaks) {
    double distance = bin / 4;
    while (distance < peak.reach) {
      for (const double theta : {peak.theta - distance, peak.theta + distance}) {
        if (theta > lowest && theta < 0.5) nodes.push_back(theta);
      }
      distance += std::max(bin / 2, peak.smoothing(distance));
    }
  }
  std::sort(nodes.begin(), nodes.end());
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

/// Whether a peak accounts for this level of the density. A faint one may lie under leakage.
bool is_on_peak(const PeakTable& peaks, double theta, double level) {
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    if (circular_distance(peaks.theta[j], theta) < 2 * peaks.width[j] &&
        level * peaks.width[j] < cap_factor * peaks.weight[j]) {
      return true;
    }
  }
  return false;
}

/// Whether the continuum beside the peak is far above the tapered periodogram: twice on the whole,
/// or ten times anywhere, which the mean of 4 independent values gives with a chance of 1e-3.
bool leaks(const Continuum& continuum, const StrongPeak& peak, const TaperedDensity& tapered,
           double bin) {
  double sum = 0;
  double count = 0;
  double distance = peak.core + 4 * bin;
  while (distance < peak.reach) {
    for (const double theta : {peak.theta - distance, peak.theta + distance}) {
      const GridPoint point(continuum.theta, theta);
      const double level = point.value_of(continuum.density) + point.value_of(continuum.unresolved);
      const double excess =
          level / tapered.mean(theta, std::max(4 * bin, peak.smoothing(distance)));
      if (excess > 10) return true;
      sum += std::log(excess);
      count += 1;
    }
    distance += 4 * bin + distance / 8;
  }
  return sum > count * std::log(2.0);
}

/// The continuum on the finer nodes, with its total mass kept; or the old one if that cannot be.
Continuum confined(const Verdict& verdict, const std::vector<StrongPeak>& peaks,
                   const TaperedDensity& tapered, double bin) {
  const Continuum& old = verdict.continuum;
  Continuum found{finer_nodes(old.theta, peaks, bin), {}, {}, {}};
  std::vector<double> cores;
  for (const double theta : found.theta) {
    const GridPoint point(old.theta, theta);
    double density = point.value_of(old.density);
    double unresolved = point.value_of(old.unresolved);
    double dof = point.value_of(old.dof);
    const StrongPeak& peak = *std::min_element(peaks.begin(), peaks.end(), [&](auto a, auto b) {
      return circular_distance(a.theta, theta) - a.core <
             circular_distance(b.theta, theta) - b.core;
    });
    const double distance = circular_distance(peak.theta, theta);
    if (distance < peak.reach) {
      const double half = std::max(bin / 2, peak.smoothing(distance));
      density = tapered.mean(theta, half);
      unresolved = 0;
      // The window's noise bandwidth is 2 bins.
      dof = std::max(2 * half / bin, 2.0);
    } else if (!is_on_peak(verdict.peaks, theta, density + unresolved)) {
      const double cap = cap_factor * tapered.mean(theta, std::min(cap_bins * bin, distance / 2));
      const double share = density + unresolved > cap ? cap / (density + unresolved) : 1;
      density *= share;
      unresolved *= share;
    }
    found.density.push_back(density);
    found.unresolved.push_back(unresolved);
    found.dof.push_back(dof);
    cores.push_back(distance < peak.core ? density : 0);
  }
  const double freed = ContinuumIntegral(old)(0.5) - ContinuumIntegral(found)(0.5);
  const double growth = freed / trapezoid(found.theta, cores);
  if (!(growth > -1 && growth < infinity)) return old;
  for (std::size_t i = 0; i < cores.size(); ++i) found.density[i] += growth * cores[i];
  return found;
}

}  // namespace

void confine_peaks(Verdict& verdict, const Residual& residual, const Fit& fit) {
  const Record& record = fit.record();
  const double bin = 1 / double(record.count);
  const double resolution = 1 / std::max(double(verdict.order), 8.0);
  PeakTable& peaks = verdict.peaks;
  std::vector<StrongPeak> strong;
  std::vector<bool> is_kept(peaks.size());
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    is_kept[j] = peaks.weight[j] > strong_share * (1 - verdict.atomic_fraction) * verdict.variance;
    if (is_kept[j] && peaks.width[j] < narrow_width * resolution) {
      const double core = peaks.width[j] / 2 + bin;
      strong.push_back(
          {peaks.theta[j], core, 3 * core + std::max(spread_reach * resolution, 24 * bin)});
    }
  }
  if (strong.empty()) return;
  if (record.count * record.channels() > most_tapered_values ||
      record.share_present(0) < least_share_present) {
    if (strong.front().core < resolution / 4)
      verdict.findings.emplace_back(finding::leakage, Numbers{strong.front().theta});
    return;
  }
  const TaperedDensity tapered(residual, fit);
  // The density is the better estimate of a peak that it resolves, such as a resonance.
  const auto is_resolved = [&](const StrongPeak& peak) {
    return peak.core > resolution / 4 && !leaks(verdict.continuum, peak, tapered, bin);
  };
  strong.erase(std::remove_if(strong.begin(), strong.end(), is_resolved), strong.end());
  if (strong.empty()) return;
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    // A Lorentzian has 70% of its mass within its width of its centre.
    const double half = peaks.width[j] + 2 * bin;
    const double mass = (record.is_complex ? 2 : 4) * half * tapered.mean(peaks.theta[j], half);
    is_kept[j] = is_kept[j] || cap_factor * cap_factor * mass > peaks.weight[j];
  }
  peaks = peaks.keeping([&](std::size_t j) { return is_kept[j]; });
  verdict.continuum = confined(verdict, strong, tapered, bin);
}

}  // namespace koopspec::detail
