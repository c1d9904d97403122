// The model is the sum of c_k e_k over |k| <= K, where e_k = exp(2 pi i k theta t) and t is 0 in
// the middle of the record. The inner products of the e_k depend only on the difference of their k,
// so a Gauss-Newton step takes one sweep over the samples and one Toeplitz solve.

#include "pipeline/invariant_circle.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "fourier/fourier_transform.hpp"
#include "fourier/summit.hpp"
#include "model/frequency_lattice.hpp"
#include "model/harmonic_sums.hpp"
#include "series/taper.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {
namespace invariant_circle {

// Waves keeps its accuracy for so many samples.
constexpr std::size_t most_steps = std::size_t{1} << 20U;
// Harmonics can fit any smooth curve over one period, so the record must repeat it.
constexpr double fewest_periods = 4;
// These bound the cost of a failure to about a fifth of that of the search which follows it.
constexpr std::size_t first_harmonics = 4;
constexpr std::size_t most_harmonics = 128;
constexpr int most_sweeps = 12;
// The 2 K + 1 terms may take about a quarter of the record.
constexpr std::size_t steps_per_harmonic = 8;
constexpr std::size_t fewest_steps = steps_per_harmonic * first_harmonics;
// A harmonic with less than this share of its power to itself lies within about 0.02 bin of a lower
// one. The equations then lose three digits, which the next step still makes good.
constexpr double least_own_share = 1e-3;

/// The highest point of the periodogram.
double strongest_line(const Record& record, const double* rows, std::size_t pitch) {
  const std::size_t size = FourierTransform::size_for(2 * record.count);
  const std::size_t points = FourierTransform::points(size, record.is_complex);
  FourierTransform transform(size, record.is_complex);
  const Complex* values = transform(rows, pitch, record.count);
  std::size_t top = 0;
  double highest = 0;
  for (std::size_t j = 0; j < points; ++j) {
    if (squared_modulus(values[j]) <= highest) continue;
    highest = squared_modulus(values[j]);
    top = j;
  }
  const std::array around = {squared_modulus(values[(top + points - 1) % points]), highest,
                             squared_modulus(values[(top + 1) % points])};
  return wrapped((double(top) + Summit(&around[1]).offset) / double(size));
}

/// The sums of u^p e_m over the record, for u = t / count and m = 0, 1, ... That for p = 1 is
/// imaginary and odd in m, and is stored without its factor i.
struct Overlaps {
  Overlaps(double theta, double count, std::size_t size)
      : plain(size, count), sloped(size), curved(size, (count - 1 / count) / 12) {
    const Complex near_step = unit_phase(theta / 2);
    const Complex far_step = unit_phase(theta * count / 2);
    Complex near = 1;
    Complex far = 1;
    for (std::size_t m = 1; m < size; ++m) {
      near = times(near, near_step);
      far = times(far, far_step);
      const auto [kernel, slope, bend] = dirichlet(count, pi * double(m) * theta, near, far);
      plain[m] = kernel;
      sloped[m] = -slope / (2 * count);
      curved[m] = -bend / (4 * count * count);
    }
  }

  std::vector<double> plain, sloped, curved;
};

/// Solves T x = b in place by Levinson's recursion, for four right sides. T is symmetric, with the
/// first row `row`. Returns false if it is too near to singular.
bool solve_toeplitz(const std::vector<double>& row, std::array<std::vector<double>, 4>& sides) {
  const std::size_t size = row.size();
  const std::vector<double> mirrored(row.rbegin(), row.rend());
  // The filter that predicts a term from those before it, and the same in reverse at the far end.
  std::vector<double> forward(size), backward(size);
  forward.front() = backward.back() = 1;
  double own = row[0];
  for (std::size_t n = 0; n < size; ++n) {
    const double* lags = &mirrored[size - 1 - n];
    double* reversed = &backward[size - 1 - n];
    const double reflection = -dot(lags, forward.data(), n) / own;
    for (std::size_t j = 0; n > 0 && j <= n; ++j) {
      const double before = forward[j];
      forward[j] += reflection * reversed[j];
      reversed[j] += reflection * before;
    }
    own *= 1 - reflection * reflection;
    if (!(own > least_own_share * row[0])) return false;
    for (std::vector<double>& x : sides) {
      const double share = (x[n] - dot(lags, x.data(), n)) / own;
      x[n] = 0;
      for (std::size_t j = 0; j <= n; ++j) x[j] += share * reversed[j];
    }
  }
  return true;
}

/// The e_k from k = `first` up to `end`, for a row that starts at the time `start`.
struct Harmonics {
  Harmonics() = default;
  Harmonics(double theta, std::size_t from, std::size_t end, double start) : first(from) {
    std::vector<double> lines;
    for (std::size_t k = first; k < end; ++k) lines.push_back(double(k) * theta);
    waves = Waves(lines);
    waves.phases(start, phases);
  }

  std::size_t first = 0;
  Waves waves;
  std::vector<Complex> phases;
};

class HarmonicSeries {
 public:
  explicit HarmonicSeries(const Record& record)
      : record_(record),
        count_(double(record.count)),
        pitch_(Waves::padded(record.count)),
        samples_(record.rows(1, pitch_)),
        amplitudes_(2 * first_harmonics + 1) {
    theta_ = strongest_line(record, samples_.data(), pitch_);
  }

  std::optional<InvariantCircle> fit() {
    if (std::abs(theta_) * count_ < fewest_periods) return std::nullopt;
    const double whole = sum_of_squares(samples_);
    const double rounding = double(record_.parts()) * squared_modulus(record_.rounding) * count_;
    double last = infinity;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      const double left = update_residual();
      if (left <= rounding) return result(left / whole);
      if (!(left < last)) break;
      last = left;
      // The first two steps find the amplitudes and the frequency. The harmonics of an analytic
      // curve fall exponentially, so what is then left tells how many it will take.
      if (sweep >= 2 &&
          !grow_to(double(harmonics()) * std::log(rounding / whole) / std::log(left / whole)))
        break;
      if (!step()) break;
    }
    return std::nullopt;
  }

 private:
  /// For each k, the sums of the residual against e_k and against u e_k.
  struct Sums {
    std::vector<Complex> plain, sloped;
  };

  std::size_t harmonics() const { return amplitudes_.size() / 2; }
  double start_time() const { return (1 - count_) / 2; }

  /// Takes a few harmonics more than `wanted`. Returns false if there is no room for those.
  bool grow_to(double wanted) {
    const std::size_t most = std::min(most_harmonics, record_.count / steps_per_harmonic);
    if (!(wanted >= double(harmonics()) && wanted < double(most))) return false;
    const std::size_t added = std::min(std::size_t(wanted) + first_harmonics, most) - harmonics();
    amplitudes_.insert(amplitudes_.begin(), added, 0);
    amplitudes_.insert(amplitudes_.end(), added, 0);
    return true;
  }

  /// Returns its sum of squares. The real and the imaginary part each have the lines k >= 0 only.
  double update_residual() {
    const std::size_t top = harmonics();
    fitted_ = Harmonics(theta_, 0, top + 1, start_time());
    residual_ = samples_;
    std::vector<Complex> folded(top + 1);
    for (std::size_t part = 0; part < record_.parts(); ++part) {
      const Complex factor = to_real(part);
      for (std::size_t k = 0; k <= top; ++k) {
        folded[k] = times(factor, amplitudes_[top + k]);
        if (k > 0) folded[k] += std::conj(times(factor, amplitudes_[top - k]));
      }
      double* row = &residual_[part * pitch_];
      fitted_.waves.subtract(row, record_.count, fitted_.phases.data(), folded.data(), 1, row);
      std::fill(row + record_.count, row + pitch_, 0.0);
    }
    return sum_of_squares(residual_);
  }

  Sums sum_residual() const {
    const std::size_t top = harmonics();
    Sums sums{std::vector<Complex>(2 * top + 1), std::vector<Complex>(2 * top + 1)};
    const Harmonics added(theta_, fitted_.phases.size(), top + 1, start_time());
    for (std::size_t part = 0; part < record_.parts(); ++part) {
      const Complex factor = unit_of(part);
      std::vector<Complex> own(2 * (top + 1));
      for (const Harmonics* each : {&fitted_, &added}) {
        each->waves.correlate(&residual_[part * pitch_], record_.count, each->phases.data(),
                              start_time(), count_, 1, own.data() + 2 * each->first);
      }
      for (std::size_t k = 0; k <= top; ++k) {
        sums.plain[top + k] += times(factor, own[2 * k]);
        sums.sloped[top + k] += times(factor, own[2 * k + 1]);
        if (k == 0) continue;
        sums.plain[top - k] += times(factor, std::conj(own[2 * k]));
        sums.sloped[top - k] += times(factor, std::conj(own[2 * k + 1]));
      }
    }
    return sums;
  }

  /// Takes a Gauss-Newton step. Returns false if the harmonics cannot be told apart.
  bool step() {
    const std::size_t size = amplitudes_.size();
    const Sums sums = sum_residual();
    const Overlaps overlaps(theta_, count_, size);
    // A shift of one bin changes the model by d, the sum of slopes[k] u e_k. Its inner products
    // with the residual, with itself and with each e_k are `gradient`, `curvature` and
    // `cross_terms`.
    std::vector<Complex> slopes(size), cross_terms(size);
    for (std::size_t k = 0; k < size; ++k)
      slopes[k] = times({0, 2 * pi * (double(k) - double(harmonics()))}, amplitudes_[k]);
    double gradient = 0;
    double curvature = 0;
    std::array<std::vector<double>, 4> sides;
    for (std::size_t j = 0; j < size; ++j) {
      Complex sloped = 0;
      Complex curved = 0;
      for (std::size_t k = 0; k < size; ++k) {
        const std::size_t m = k < j ? j - k : k - j;
        sloped += (k < j ? -overlaps.sloped[m] : overlaps.sloped[m]) * slopes[k];
        curved += overlaps.curved[m] * slopes[k];
      }
      cross_terms[j] = {-sloped.imag(), sloped.real()};
      gradient += real_product(slopes[j], sums.sloped[j]);
      curvature += real_product(slopes[j], curved);
      sides[0].push_back(sums.plain[j].real());
      sides[1].push_back(sums.plain[j].imag());
      sides[2].push_back(cross_terms[j].real());
      sides[3].push_back(cross_terms[j].imag());
    }
    if (!solve_toeplitz(overlaps.plain, sides)) return false;

    const auto change = [&](std::size_t k) { return Complex(sides[0][k], sides[1][k]); };
    const auto projection = [&](std::size_t k) { return Complex(sides[2][k], sides[3][k]); };
    for (std::size_t k = 0; k < size; ++k) {
      gradient -= real_product(cross_terms[k], change(k));
      curvature -= real_product(cross_terms[k], projection(k));
    }
    const double shift = curvature > 0 ? gradient / curvature : 0;
    for (std::size_t k = 0; k < size; ++k) amplitudes_[k] += change(k) - shift * projection(k);
    theta_ += shift / count_;
    return true;
  }

  /// The shift of the strongest line that best fits the residual in a stretch of the record.
  double shift_in(std::size_t first, std::size_t steps) const {
    const auto length = double(steps);
    const Harmonics line(theta_, 1, 2, start_time() + double(first));
    std::array<Complex, 2> sums{};
    std::vector<double> row(Waves::padded(steps));
    for (std::size_t part = 0; part < record_.parts(); ++part) {
      std::copy_n(&residual_[part * pitch_ + first], steps, row.data());
      line.waves.correlate(row.data(), steps, line.phases.data(), (1 - length) / 2, length,
                           unit_of(part), sums.data());
    }
    return (sums[1] / amplitudes_[harmonics() + 1]).imag() * 6 / (pi * (length * length - 1));
  }

  InvariantCircle result(double share_left) const {
    double lean = 0;
    double weight = 0;
    for (std::size_t k = 1, top = harmonics(); k <= top; ++k) {
      const double above = squared_modulus(amplitudes_[top + k]);
      const double below = squared_modulus(amplitudes_[top - k]);
      lean += (above - below) / double(k);
      weight += above + below;
    }
    const double theta = wrapped(theta_ + shift_in(0, record_.count));
    const double sign = is_reversed(theta, lean / weight, record_.is_complex) ? -1 : 1;
    const std::size_t half = record_.count / 2;
    const double drift = shift_in(record_.count - half, half) - shift_in(0, half);
    return {sign * theta, sign * drift, 1 - share_left};
  }

  const Record& record_;
  double count_;
  std::size_t pitch_;
  /// A row for each part, padded with zeros.
  std::vector<double> samples_, residual_;
  double theta_ = 0;
  /// c_k, from k = -K to K.
  std::vector<Complex> amplitudes_;
  /// The lines that the residual was computed with.
  Harmonics fitted_;
};

}  // namespace invariant_circle
}  // namespace

std::optional<InvariantCircle> fit_invariant_circle(const Record& record) {
  if (record.count < invariant_circle::fewest_steps ||
      record.count > invariant_circle::most_steps) {
    return std::nullopt;
  }
  return invariant_circle::HarmonicSeries(record).fit();
}

}  // namespace koopspec::detail
