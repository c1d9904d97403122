#include "detect/slow_phase.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "detect/sharpness_test.hpp"
#include "fit/grid_design.hpp"
#include "spectrum/envelope.hpp"
#include "support/geometric_steps.hpp"
#include "support/orthonormal_rows.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/straight_line.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

using Values = std::vector<double>;

// In bins; the band reaches 24.
constexpr double band_reach = 20;
constexpr std::size_t fewest_values = 16;
// From a random walk (2) to a curve that a few polynomials describe.
constexpr std::array<double, 4> prior_exponents = {2, 4, 8, 16};
// In square radians. A phase of a larger variance leaves the line under 60% of the power.
constexpr double largest_jitter = 0.5;

/// Takes from `values` their part along `direction`, and returns its squared norm.
double project_out(Values& values, const Values& direction) {
  const double along = dot(values, direction);
  const double factor = along / dot(direction, direction);
  for (std::size_t l = 0; l < values.size(); ++l) values[l] -= factor * direction[l];
  return factor * along;
}

/// The polynomials of every degree that are orthonormal at these times under these weights.
class Polynomials {
 public:
  Polynomials(const Values& times, const Values& weights) : rows_(weights) {
    for (Values next(times.size(), 1); rows_.size() < times.size();) {
      rows_.add(next);
      for (std::size_t l = 0; l < next.size(); ++l) next[l] = rows_[rows_.size() - 1][l] * times[l];
    }
  }

  /// The coefficients from the degree `first` up.
  Values operator()(const Values& values, std::size_t first) const {
    return mapped(indices(first, rows_.size()),
                  [&](auto j) { return rows_.coefficient(j, values.data()); });
  }

 private:
  OrthonormalRows rows_;
};

/// The log-likelihood of `count` values whose coefficients are these, under the best prior. If a
/// `cosine` and a `sine` are given they are fitted too, under a prior as wide as their estimate.
double smooth_likelihood(const Values& coefficients, std::size_t count, const Values& cosine = {},
                         const Values& sine = {}) {
  double best = -infinity;
  const std::size_t size = coefficients.size();
  Values decay(size), rest(size), first = cosine, second = sine;
  for (const double exponent : prior_exponents) {
    for (std::size_t j = 0; j < size; ++j) decay[j] = std::pow(double(j + 1), -exponent);
    for (const double prior : geometric_steps(0.1, 1e16, 5)) {
      double cost = 0;
      for (std::size_t j = 0; j < size; ++j) {
        const double scale = 1 / std::sqrt(1 + prior * decay[j]);
        if (scale < 0.999) cost -= std::log(scale);
        rest[j] = scale * coefficients[j];
        if (cosine.empty()) continue;
        first[j] = scale * cosine[j];
        second[j] = scale * sine[j];
      }
      double explained = 0;
      if (!cosine.empty()) {
        project_out(second, first);
        explained = project_out(rest, first);
        explained += project_out(rest, second);
      }
      const double level = dot(rest, rest) / double(cosine.empty() ? size : size - 2) + 1e-300;
      cost += std::log1p(explained / 2 / level);
      best = std::max(best, -double(count) / 2 * (std::log(2 * pi * level) + 1) - cost);
    }
  }
  return best;
}

/// The logarithm of the values of a band that are not gaps.
struct LogBand {
  explicit LogBand(const Band& band) {
    Complex last = 0;
    for (std::size_t l = 0; l < band.values.size(); ++l) {
      const Complex z = band.values[l];
      if (!std::isfinite(band.noise[l]) || squared_modulus(z) == 0) continue;
      times.push_back((double(l) + 0.5) / double(band.values.size()) - 0.5);
      weights.push_back(squared_modulus(z) / band.noise[l]);
      amplitude.push_back(std::log(std::abs(z)));
      phase.push_back(phase.empty() ? 0 : phase.back() + std::arg(z * std::conj(last)));
      last = z;
    }
  }

  bool is_short() const { return times.size() < fewest_values; }
  double total_weight() const { return sum_of(weights); }
  StraightLine trend(const Values& part) const { return {times, part, weights}; }

  /// The phase is unwrapped, and in radians.
  Values times, weights, amplitude, phase;
};

/// The smooth model of an envelope. The mean amplitude, phase and frequency are free.
class SmoothModel {
 public:
  explicit SmoothModel(const LogBand& envelope)
      : times_(envelope.times),
        basis_(times_, envelope.weights),
        amplitude_(basis_(envelope.amplitude, 1)),
        phase_(basis_(envelope.phase, 2)),
        alone_{smooth_likelihood(amplitude_, times_.size()),
               smooth_likelihood(phase_, times_.size())} {}

  double likelihood() const { return alone_[0] + alone_[1]; }

  /// What a sinusoid of this many cycles in the amplitude and in the phase adds to that.
  double beat_gain(double cycles) const {
    Values cosine, sine;
    for (const double time : times_) {
      cosine.push_back(unit_phase(cycles * time).real());
      sine.push_back(unit_phase(cycles * time).imag());
    }
    const auto gain = [&](const Values& part, std::size_t i) {
      const double with_beat =
          smooth_likelihood(part, times_.size(), basis_(cosine, i + 1), basis_(sine, i + 1));
      return std::max(with_beat - alone_[i], 0.0);
    };
    return gain(amplitude_, 0) + gain(phase_, 1);
  }

 private:
  const Values& times_;
  Polynomials basis_;
  Values amplitude_, phase_;
  std::array<double, 2> alone_;
};

/// The log-likelihood of lines of these tops, `free` of them with a frequency of their own, and
/// white noise. `band` is what they leave.
double lines_likelihood(const Band& band, const std::vector<Neighbour>& lines, std::size_t free) {
  double squares = 1e-300;
  double weight = 0;
  double count = 0;
  for (std::size_t l = 0; l < band.values.size(); ++l) {
    squares += squared_modulus(band.values[l]) / band.noise[l];
    weight += 1 / band.noise[l];
    count += std::isfinite(band.noise[l]) ? 1 : 0;
  }
  const double level = squares / std::max(count - double(lines.size()) - 1.5, 1.0);
  double found = -count * (std::log(pi * level) + 1);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const double cost = std::log1p(squared_modulus(lines[i].top) * weight / level);
    found -= (i < free ? 1.5 : 1) * cost;
  }
  return found;
}

}  // namespace

double satellite_reach(const Fit& fit, double theta) {
  return std::min(band_reach / fit.design().length, 0.4 * std::abs(theta));
}

bool is_jitter(const Fit& fit, std::size_t line, Judge& judge) {
  const Thresholds& thresholds = judge.thresholds;
  const Periodogram& periodogram = judge.periodograms.of(fit);
  Band band = residual_band(fit, periodogram, line);
  for (const Neighbour& each :
       Neighbourhood(fit, periodogram, fit.model().rising(), line).neighbours) {
    if (each.line == line && !each.is_mirrored) put_back(band.values, fit, each);
  }
  const LogBand envelope(band);
  if (envelope.is_short() ||
      !(envelope.trend(envelope.amplitude).variance <
        thresholds.steady_amplitude_share * envelope.trend(envelope.phase).scatter())) {
    return false;
  }
  // Both kinds of phase have independent coefficients in cosines of j / 2 cycles.
  Values places = envelope.times;
  for (double& place : places) place = std::sin(pi * place);
  const Polynomials cosines(places, envelope.weights);
  const Values values = cosines(envelope.phase, 1);
  const Values slope = cosines(envelope.times, 1);
  // Noise moves the log amplitude as much as the phase.
  const Values noise = cosines(envelope.amplitude, places.size() / 4);
  const double level = dot(noise, noise) / double(noise.size());
  const double weight = envelope.total_weight();
  const auto likelihood = [&](const auto& spectrum) {
    double cost = 0;
    double along = 0;
    double norm = 0;
    for (std::size_t j = 0; j < values.size(); ++j) {
      const double variance = level + weight * spectrum(double(j + 1));
      cost += std::log(variance) + values[j] * values[j] / variance;
      along += values[j] * slope[j] / variance;
      norm += slope[j] * slope[j] / variance;
    }
    return (along * along / norm - std::log(norm) - cost) / 2;
  };
  // A peak w bins wide adds 2 pi w to the variance of the phase in a record.
  double diffusing = -infinity;
  for (const double width : geometric_steps(thresholds.least_diffusion_width, band_reach, 2)) {
    diffusing = std::max(diffusing, likelihood([&](double j) { return 2 * width / (pi * j * j); }));
  }
  for (const double corner : {4, 8, 16}) {
    for (const double variance : geometric_steps(0.005, largest_jitter, 2)) {
      const auto bounded = [&](double j) {
        return variance / corner / (1 + squared_modulus(squared_modulus(j / corner)));
      };
      if (likelihood(bounded) > diffusing + thresholds.jitter_penalty) return true;
    }
  }
  return false;
}

double left_by_cubic_drift(const Fit& fit, double theta) {
  const auto* grid = dynamic_cast<const GridDesign*>(&fit.design());
  if (grid == nullptr || fit.record().channels() > 1) return 1;
  const auto is_far = [&](std::size_t k) {
    return std::abs(fit.theta(k) - theta) > satellite_reach(fit, theta);
  };
  const Envelope found = demodulator(
      grid->residual, fit, fit.model().keeping(is_far))({carrier_of(theta, 0, grid->length)})[0];
  Band band{found.values, {}};
  for (const bool is_whole : found.is_whole) band.noise.push_back(is_whole ? 1 : infinity);
  const LogBand envelope(band);
  if (envelope.is_short()) return 1;
  const Polynomials basis(envelope.times, envelope.weights);
  const Values amplitude = basis(envelope.amplitude, 4);
  const Values phase = basis(envelope.phase, 4);
  return (dot(amplitude, amplitude) + dot(phase, phase)) / envelope.total_weight();
}

Drift find_phase_drift(const Fit& fit, std::size_t line, Judge& judge) {
  const Thresholds& thresholds = judge.thresholds;
  const Periodogram& periodogram = judge.periodograms.of(fit);
  const Band rest = residual_band(fit, periodogram, line);
  const double length = fit.design().length;
  Band band = rest;
  std::vector<Neighbour> satellites;
  for (const Neighbour& each :
       Neighbourhood(fit, periodogram, fit.model().rising(), line).neighbours) {
    // A line of another shape across the channels has another source.
    if (each.line == 0 || each.is_mirrored ||
        std::abs(each.offset) > satellite_reach(fit, fit.theta(line)) ||
        2 * squared_modulus(each.top) < fit.precision(each.line).height) {
      continue;
    }
    put_back(band.values, fit, each);
    if (each.line != line) satellites.push_back(each);
  }
  const LogBand envelope(band);
  if (envelope.is_short() || satellites.empty()) return {};
  // A sideband moves the amplitude as much as the phase. A drift moves the amplitude little, beyond
  // a trend.
  const StraightLine amplitude = envelope.trend(envelope.amplitude);
  const StraightLine phase = envelope.trend(envelope.phase);
  if (!(amplitude.scatter() <
        std::min(thresholds.steady_amplitude_share * (amplitude.variance + phase.scatter()),
                 squared_modulus(thresholds.steady_amplitude_spread)))) {
    return {};
  }

  sort_falling(satellites, [](const Neighbour& each) { return squared_modulus(each.top); });
  const auto free = std::count_if(satellites.begin(), satellites.end(),
                                  [&](const auto& each) { return !fit.line(each.line).is_held(); });
  const SmoothModel smooth(envelope);
  const double margin =
      smooth.likelihood() -
      lines_likelihood(rest, satellites, std::max<std::size_t>(std::size_t(free), 1));
  if (!(margin > thresholds.pole_penalty)) return {};
  // A true beat can ride on a drift, and then shows as a line in the amplitude or the phase.
  const double beat_cost = std::log(band_reach / thresholds.false_alarm);
  Drift found{{}, 0, fit.theta(line) + phase.slope / (2 * pi * length)};
  for (const Neighbour& each : satellites) {
    const bool is_beat = fit.line(each.line).origin == Origin::known ||
                         smooth.beat_gain(std::abs(each.offset) * length) > beat_cost;
    // One true line of a lattice vouches for the others.
    if (is_beat && (each.line == satellites.front().line || fit.line(each.line).is_tied()))
      return {};
    if (is_beat) continue;
    found.explained.push_back(each.line);
    found.spread = std::max(found.spread, std::abs(each.offset));
  }
  return found;
}

}  // namespace koopspec::detail
