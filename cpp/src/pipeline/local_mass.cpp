#include "pipeline/local_mass.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fourier/fourier_transform.hpp"
#include "support/buffer.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// A peak is strong from this share of the residual, and narrow below this many times 1 / order.
constexpr double strong_share = 0.05;
constexpr double narrow_width = 8;
// Beside it means within this many times 1 / order.
constexpr double spread_reach = 4;
// In bins. So far from the core of a peak the periodogram is not averaged at all.
constexpr double unsmoothed_reach = 16;
// A peak with this many times the variance that the periodogram shows under it is leakage.
constexpr double leaked_factor = 6;
// If the window leaves less than this share of the variance, that lies at an end of the record.
constexpr double least_windowed_share = 0.25;
// The share of a plain periodogram that lies within 6 widths of its decaying lines.
constexpr double top_share = 0.95;
constexpr std::size_t most_top_nodes = 8192;
constexpr std::size_t most_tapered_values = std::size_t{1} << 23U;
constexpr double least_share_present = 0.8;

enum class Window { blackman_harris, none };

/// The two-sided periodogram of the residual as a density, summed over the channels.
class WindowedDensity {
 public:
  WindowedDensity(const Residual& residual, const Fit& fit, Window kind)
      : size_(FourierTransform::size_for(fit.record().count)),
        points_(FourierTransform::points(size_, fit.record().is_complex)),
        power_(points_) {
    const Record& record = fit.record();
    const std::size_t count = record.count;
    std::fill_n(power_.data(), points_, 0);
    Buffer<double> window(count);
    const Complex turn = unit_phase(1 / double(count));
    Complex wave = unit_phase(0.5 / double(count));
    for (std::size_t n = 0; 2 * n < count; ++n, wave = times(wave, turn)) {
      // The four cosine terms, as a polynomial in the first.
      const double x = wave.real();
      window[n] = window[count - 1 - n] =
          kind == Window::none ? 1 : 0.21747 + x * (-0.45325 + x * (0.28256 - 0.04672 * x));
    }
    const double energy = sum_of_squares(window.data(), count);
    FourierTransform transform(size_, record.is_complex);
    double* rows = transform.input();
    const auto visit = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
      for (std::size_t part = 0; part < record.parts(); ++part) {
        for (std::size_t i = 0; i < piece.steps; ++i)
          rows[part * count + piece.from + i] =
              window[piece.from + i] * piece.rows[part * piece.pitch + i];
      }
      if (piece.from + piece.steps < count) return;
      const Complex* values = transform(rows, count, count);
      const double scale =
          record.summary(piece.channel).weight * record.unit * record.unit / energy;
      kernels::rows().add_power(doubles(values), points_, scale, power_.data(), power_.data());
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
    for (auto j = std::llround(low); double(j) - 0.5 < high; ++j) {
      const std::size_t place = std::size_t(j) & (size_ - 1);
      sum += power_[place < points_ ? place : size_ - place] *
             (std::min(high, double(j) + 0.5) - std::max(low, double(j) - 0.5));
    }
    return sum / (high - low);
  }

  /// Sets all but the highest values, which hold `top_share` of the sum, to 0. Returns the spacing
  /// of nodes that is enough to describe those.
  double keep_tops() {
    double* const end = power_.data() + points_;
    double left = (1 - top_share) * std::reduce(power_.data(), end);
    // Values under an even share of that all go, which leaves few to sort.
    const double surely_gone = left / double(points_);
    std::vector<double> rising;
    for (std::size_t j = 0; j < points_; ++j) {
      if (power_[j] < surely_gone) {
        left -= power_[j];
      } else {
        rising.push_back(power_[j]);
      }
    }
    std::sort(rising.begin(), rising.end());
    std::size_t lowest = 0;
    while (lowest + 1 < rising.size() && (left -= rising[lowest]) > 0) ++lowest;
    std::replace_if(power_.data(), end, [&](double value) { return value < rising[lowest]; }, 0);
    return double(ceil_divide(rising.size() - lowest, most_top_nodes)) / double(size_);
  }

 private:
  std::size_t size_;
  std::size_t points_;
  Buffer<double> power_;
};

/// A peak, or the pedestal of an atom, that the density of the verdict's order does not resolve
/// well.
struct NarrowPeak {
  double theta;
  double width;
  double weight;
  bool is_pedestal;
};

class Confinement {
 public:
  Confinement(Verdict& verdict, const Fit& fit)
      : verdict_(verdict),
        bin_(1 / double(fit.record().count)),
        resolution_(1 / std::max(double(verdict.order), 8.0)),
        sides_(verdict.is_complex ? 1 : 2) {
    const ContinuumIntegral below(verdict.continuum);
    total_ = below(0.5);
    rest_ = std::max((1 - verdict.atomic_fraction) * verdict.variance, sides_ * total_);
    const PeakTable& peaks = verdict.peaks;
    const LineTable& atoms = verdict.lines;
    for (std::size_t j = 0; j < peaks.size(); ++j) {
      NarrowPeak peak{peaks.theta[j], peaks.width[j], peaks.weight[j], false};
      // The notch that an atom cuts in its pedestal makes a pole too wide.
      for (std::size_t k = 0; k < atoms.size() && peak.width < resolution_ * 2; ++k) {
        if (atoms.weight[k] > peak.weight &&
            circular_distance(atoms.theta[k], peak.theta) < core(peak)) {
          peak = {atoms.theta[k], bin_, peak.weight, true};
        }
      }
      add(peak);
    }
    // A faint pedestal is in no table, and yet may be most of the residual.
    const double lowest = verdict.continuum.theta.front();
    const auto near = [&](double theta, double reach) {
      return sides_ *
             (below(std::min(theta + reach, 0.5)) - below(std::max(theta - reach, lowest)));
    };
    for (const double theta : verdict.lines.theta) {
      const double weight = near(theta, resolution_);
      const auto is_listed = [&](const NarrowPeak& peak) {
        return circular_distance(peak.theta, theta) < 2 * resolution_;
      };
      if (weight > strong_share * rest_ && weight > 0.7 * near(theta, 3 * resolution_) &&
          none_of(strong, is_listed)) {
        add({theta, bin_, weight, true});
      }
    }
  }

  double core(const NarrowPeak& peak) const { return peak.width / 2 + bin_; }

  bool has_unresolved_peak() const {
    return any_of(strong, [&](const NarrowPeak& peak) { return core(peak) < resolution_ / 4; });
  }

  /// Whether the density is the worse estimate beside some strong peak. It is the better one for a
  /// resonance that it resolves. The search's periodogram shows that, less what it may leak itself.
  bool is_needed(const Periodogram& periodogram, const Design& design) const {
    return has_unresolved_peak() ||
           any_of(strong, [&](const NarrowPeak& peak) { return leaks(peak, periodogram, design); });
  }

  /// Takes the continuum from the periodogram, averaged over what the density resolved, but ever
  /// less towards a peak or frequency 0.
  void take_continuum(const WindowedDensity& tapered) {
    const Continuum& old = verdict_.continuum;
    const bool is_unresolved = has_unresolved_peak();
    Continuum found;
    for (double theta = old.theta.front(); found.theta.empty() || found.theta.back() < 0.5;) {
      const double half = smoothing(theta);
      found.theta.push_back(theta);
      const double level = tapered.mean(theta, half);
      // What was unresolved stays so where it is no leakage, and is averaged over here too.
      const GridPoint point(old.theta, theta);
      const double unresolved = point.value_of(old.unresolved);
      const double before = point.value_of(old.density) + unresolved;
      const bool stays =
          (half > bin_ / 2 || !is_unresolved) && before > 0 && before < leaked_factor * level;
      found.unresolved.push_back(stays ? level * unresolved / before : 0);
      found.density.push_back(std::max(level - found.unresolved.back(), 0.0));
      // The window's noise bandwidth is 2 bins.
      found.dof.push_back(std::max(2 * half / bin_, 2.0));
      theta = std::min(theta + half, 0.5);
    }
    verdict_.continuum = std::move(found);
  }

  /// Whether the variance is a decay's. What an atom leaves of a drift is largest at the ends too.
  bool lies_at_an_end() const {
    return !strong.front().is_pedestal && mass() < least_windowed_share * total_;
  }

  /// Gives the variance that the window hid to the highest parts of the plain periodogram.
  void add_tops(WindowedDensity plain) {
    const double spacing = plain.keep_tops();
    Continuum& old = verdict_.continuum;
    Continuum found{old.theta, {}, {}, {}};
    for (std::size_t j = 1; old.theta.front() + double(j) * spacing < 0.5; ++j) {
      const double theta = old.theta.front() + double(j) * spacing;
      if (plain.mean(theta, 1.5 * spacing) > 0) found.theta.push_back(theta);
    }
    sort_unique(found.theta);
    std::vector<double> tops;
    for (const double theta : found.theta) {
      const GridPoint point(old.theta, theta);
      tops.push_back(plain.mean(theta, spacing / 2));
      found.density.push_back(point.value_of(old.density));
      found.unresolved.push_back(point.value_of(old.unresolved));
      found.dof.push_back(tops.back() > 0 ? 2 : point.value_of(old.dof));
    }
    old = std::move(found);
    add_mass(tops, rest_ / sides_ - mass());
  }

  /// The window weighs the middle of the record most. The cores of the strong peaks make up the
  /// difference from the whole, each in proportion to its weight.
  void restore_cores() {
    const Continuum& continuum = verdict_.continuum;
    double weights = 0;
    for (const NarrowPeak& peak : strong) weights += peak.weight;
    const double missing = total_ - mass();
    for (const NarrowPeak& peak : strong) {
      std::vector<double> shape = continuum.density;
      for (std::size_t i = 0; i < shape.size(); ++i) {
        if (circular_distance(continuum.theta[i], peak.theta) > core(peak)) shape[i] = 0;
      }
      add_mass(shape,
               std::max(missing * peak.weight / weights, -trapezoid(continuum.theta, shape) / 2));
    }
    // What the cores cannot give up comes from everywhere.
    add_mass(std::vector(continuum.density), total_ - mass());
  }

  void drop_leaked_peaks(const WindowedDensity& tapered) {
    PeakTable& peaks = verdict_.peaks;
    peaks = peaks.keeping([&](std::size_t j) {
      // A Lorentzian has 70% of its mass within its width of its centre.
      const double half = peaks.width[j] + 2 * bin_;
      return peaks.weight[j] > strong_share * rest_ ||
             peaks.weight[j] <
                 leaked_factor * 2 * sides_ * half * tapered.mean(peaks.theta[j], half);
    });
  }

  std::vector<NarrowPeak> strong;

 private:
  void add(const NarrowPeak& peak) {
    if (peak.width >= narrow_width * resolution_) return;
    narrow_.push_back(peak);
    if (peak.weight > strong_share * rest_) strong.push_back(peak);
  }

  double mass() const { return ContinuumIntegral(verdict_.continuum)(0.5); }

  void add_mass(const std::vector<double>& shape, double added) {
    Continuum& continuum = verdict_.continuum;
    const double own = trapezoid(continuum.theta, shape);
    for (std::size_t i = 0; i < shape.size() && own > 0; ++i)
      continuum.density[i] = std::max(continuum.density[i] + shape[i] / own * added, 0.0);
  }

  /// How far to average at a frequency, without reaching up the flank of a peak.
  double smoothing(double theta) const {
    double room = std::abs(theta);
    for (const NarrowPeak& peak : narrow_) {
      const double distance = circular_distance(peak.theta, theta);
      const bool is_strong = peak.weight > strong_share * rest_;
      room = std::min(room, is_strong ? distance - 3 * core(peak) - unsmoothed_reach * bin_
                                      : std::max(distance, peak.width));
    }
    return std::max(bin_ / 2, std::min(room / 6, resolution_));
  }

  /// Whether the density beside the peak is far above the periodogram: twice on the whole,
  /// or ten times anywhere, which the mean of 4 independent values gives with a chance of 1e-3. So
  /// it is if the skirts fall much faster than those of a pole, which the density is made of.
  bool leaks(const NarrowPeak& peak, const Periodogram& periodogram, const Design& design) const {
    const Continuum& continuum = verdict_.continuum;
    const double reach = 3 * core(peak) + std::max(spread_reach * resolution_, 24 * bin_);
    const double scale = sides_ * total_ / periodogram.mean();
    double sum = 0;
    double count = 0;
    for (double distance = core(peak) + 4 * bin_; distance < reach;) {
      const double skirt = peak.weight / sides_ * peak.width / (2 * pi) /
                           (distance * distance + peak.width * peak.width / 4);
      const double leaked = peak.weight / sides_ / bin_ * design.taper_leakage(distance) / 2;
      const auto half =
          std::size_t(std::max(4 * bin_, distance / 6 - core(peak) / 2) * double(periodogram.size));
      for (const double theta : {peak.theta - distance, peak.theta + distance}) {
        const GridPoint point(continuum.theta, theta);
        const double level =
            point.value_of(continuum.density) + point.value_of(continuum.unresolved);
        const double seen = scale * mean_of(periodogram.around(theta, half)) - leaked;
        if (level > 10 * seen || skirt > 100 * seen) return true;
        sum += std::log(level / seen);
        count += 1;
      }
      distance += 4 * bin_ + distance / 8;
    }
    return sum > count * std::log(2.0);
  }

  Verdict& verdict_;
  double bin_;
  double resolution_;
  double sides_;
  /// The variance beyond the atoms.
  double rest_ = 0;
  /// The integral of the first continuum.
  double total_ = 0;
  std::vector<NarrowPeak> narrow_;
};

}  // namespace

void confine_peaks(Verdict& verdict, const Residual& residual, const Fit& fit,
                   const Periodogram& periodogram) {
  const Record& record = fit.record();
  Confinement confinement(verdict, fit);
  if (confinement.strong.empty()) return;
  if (record.count * record.channels() > most_tapered_values ||
      record.share_present(0) < least_share_present) {
    if (confinement.has_unresolved_peak())
      verdict.findings.emplace_back(finding::leakage, Numbers{confinement.strong.front().theta});
    return;
  }
  if (!confinement.is_needed(periodogram, fit.design())) return;
  const WindowedDensity tapered(residual, fit, Window::blackman_harris);
  confinement.drop_leaked_peaks(tapered);
  confinement.take_continuum(tapered);
  if (confinement.lies_at_an_end()) {
    confinement.add_tops({residual, fit, Window::none});
  } else {
    confinement.restore_cores();
  }
}

}  // namespace koopspec::detail
