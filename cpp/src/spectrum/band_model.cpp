#include "spectrum/band_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "fourier/fourier_transform.hpp"
#include "kernels/band_filter.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t state_capacity = kernels::most_band_states;
// The search for the poles ends when a round of steps gains less log-likelihood than this.
constexpr double likelihood_tolerance = 0.15;
constexpr int most_search_rounds = 8;

std::size_t states_of(const std::vector<Pole>& poles) {
  std::size_t states = 0;
  for (const Pole& pole : poles) states += pole.order;
  return states;
}

/// The process x[l + 1] = turn x[l] + noise, whose entries add up to the poles.
struct StateSpace {
  StateSpace(const std::vector<Pole>& poles, double count) : states(states_of(poles)) {
    if (states > state_capacity) throw std::logic_error("the poles of a band have too many states");
    std::size_t first = 0;
    for (const Pole& pole : poles) add(pole, std::exchange(first, first + pole.order), count);
  }

  /// The states of a pole are the partial fractions of its filter, which cancel in the skirts.
  void add(const Pole& pole, std::size_t first, double count) {
    const std::size_t end = first + pole.order;
    for (std::size_t i = first; i < end; ++i) {
      const Complex root = pole.order == 1
                               ? Complex(0, 1)
                               : unit_phase((double(i - first) + 0.5) / double(2 * pole.order));
      turn[i] = std::exp(-pi * pole.width * root.imag() / count) *
                unit_phase((pole.frequency + pole.width / 2 * root.real()) / count);
    }
    if (pole.order == 1) {
      entry(first, first) = pole.variance;
      return;
    }
    std::array<Complex, state_capacity> residue{};
    for (std::size_t i = first; i < end; ++i) {
      Complex product = 1;
      for (std::size_t j = first; j < end; ++j)
        product = j == i ? product : times(product, turn[i] - turn[j]);
      residue[i] = std::conj(product) / squared_modulus(product);
    }
    double total = 0;
    for (std::size_t i = first; i < end; ++i) {
      for (std::size_t j = first; j <= i; ++j) {
        const Complex decay = 1.0 - times(turn[i], std::conj(turn[j]));
        entry(i, j) =
            times(residue[i], std::conj(times(residue[j], decay))) / squared_modulus(decay);
        total += (i == j ? 1 : 2) * entry(i, j).real();
      }
    }
    for (std::size_t i = first; i < end; ++i) {
      for (std::size_t j = first; j <= i; ++j) entry(i, j) *= pole.variance / total;
    }
  }

  Complex& entry(std::size_t i, std::size_t j) { return covariance[i * state_capacity + j]; }

  std::size_t states;
  std::array<Complex, state_capacity> turn{};
  /// The lower triangle.
  std::array<Complex, state_capacity * state_capacity> covariance{};
};

/// Evaluates the likelihood of one band and one set of terms for many sets of poles.
class BandLikelihood {
 public:
  BandLikelihood(const Band& band, const std::vector<BandTerm>& terms)
      : terms_(terms),
        count_(band.values.size()),
        steps_(padded(count_)),
        columns_(terms.size() + 2),
        pitch_(padded(columns_)),
        noise_(band.noise),
        raw_(2 * steps_ * pitch_),
        white_(raw_.size()) {
    if (columns_ > kernels::most_band_columns) throw std::logic_error("a band has too many terms");
    noise_.resize(steps_, infinity);
    // A chirp is flat in both time and frequency, so its quadratic form is about the expected one
    // of white noise. This is exp(i pi l^2 / L).
    Complex chirp = 1;
    Complex step = unit_phase(0.5 / double(count_));
    const Complex bend = times(step, step);
    for (std::size_t l = 0; l < count_; ++l, chirp = times(chirp, step), step = times(step, bend)) {
      if (!std::isfinite(noise_[l])) continue;
      const auto set = [&](std::size_t k, Complex value) {
        raw_[2 * l * pitch_ + k] = value.real();
        raw_[(2 * l + 1) * pitch_ + k] = value.imag();
      };
      for (std::size_t k = 0; k < terms.size(); ++k) set(k, terms[k].shape[l]);
      set(terms.size(), band.values[l]);
      set(terms.size() + 1, std::sqrt(band.nugget * noise_[l]) * chirp);
      present_ += 1;
    }
    present_ = std::max(present_ - band.values_used, double(terms.size() + 1));
  }

  /// With `in_phase`, the poles act on the real parts alone.
  BandFit operator()(const std::vector<Pole>& poles, bool in_phase = false) {
    const kernels::BandKernels& filter = kernels::band_filter();
    const StateSpace process(poles, double(count_));
    double log_determinant = filter.whiten(
        {process.states, doubles(process.turn.data()), doubles(process.covariance.data())},
        {steps_, columns_, raw_.data(), pitch_, noise_.data()}, white_.data());
    if (in_phase) log_determinant = (log_determinant + restore_quadrature()) / 2;

    std::array<double, kernels::most_band_columns> norms;
    const double explained =
        filter.project_out(white_.data(), steps_, terms_.size(), in_phase, norms.data());
    const double rest = squared_norm(terms_.size());
    const double loading = squared_norm(terms_.size() + 1);
    BandFit fit;
    fit.free_values = present_ - double(terms_.size());
    fit.level = (rest + loading) / fit.free_values + 1e-300;
    fit.log_likelihood = -present_ * std::log(fit.level) - log_determinant;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      fit.log_likelihood -= std::log1p(terms_[k].variance * norms[k] / fit.level);
    }
    fit.height = explained / fit.level;
    return fit;
  }

  /// The periodogram of what the last evaluation left, at every half bin from -L/2, over its mean.
  std::vector<double> whitened_periodogram() {
    const std::size_t size = 2 * count_;
    // The nearest point of this grid is within a sixteenth of a bin.
    const std::size_t grid = FourierTransform::size_for(8 * count_);
    FourierTransform transform(grid, true);
    const Complex* values = transform(column(terms_.size()), steps_, count_);
    const double loading = squared_norm(terms_.size() + 1);
    std::vector<double> power(size);
    double total = 1e-300;
    for (std::size_t j = 0; j < size; ++j) {
      const std::size_t nearest = ((j + count_) * grid + count_) / size % grid;
      total += power[j] = squared_modulus(values[nearest]) + loading;
    }
    for (double& value : power) value *= double(size) / total;
    return power;
  }

 private:
  static std::size_t padded(std::size_t size) {
    return ceil_divide(size, kernels::band_padding) * kernels::band_padding;
  }

  /// The real parts of a whitened column, which its imaginary parts follow.
  double* column(std::size_t k) { return &white_[2 * k * steps_]; }
  double squared_norm(std::size_t k) { return sum_of_squares(column(k), 2 * steps_); }

  /// Whitens the imaginary parts as plain noise, and returns the logarithm of their determinant.
  double restore_quadrature() {
    double log_determinant = 0;
    for (std::size_t l = 0; l < count_; ++l) {
      if (!std::isfinite(noise_[l])) continue;
      log_determinant += std::log(noise_[l]);
      const double scale = 1 / std::sqrt(noise_[l]);
      for (std::size_t k = 0; k < columns_; ++k)
        column(k)[steps_ + l] = raw_[(2 * l + 1) * pitch_ + k] * scale;
    }
    return log_determinant;
  }

  const std::vector<BandTerm>& terms_;
  std::size_t count_;
  std::size_t steps_;
  /// The terms, the values and the diagonal loading.
  std::size_t columns_;
  std::size_t pitch_;
  /// These are laid out as kernels/band_filter.hpp says.
  std::vector<double> noise_, raw_, white_;
  double present_ = 0;
};

enum class Coordinate { skirts, frequency, width };

/// The pole moved by about `steps` standard errors along one coordinate. The width changes at a
/// fixed height of the skirts, which the data determine much better than the variance.
Pole moved(Pole pole, Coordinate coordinate, double steps, double count) {
  constexpr double largest_variance = 1e12;
  if (coordinate == Coordinate::frequency) {
    pole.frequency += steps * 0.4 * std::sqrt(pole.width);
  } else if (coordinate == Coordinate::skirts) {
    pole.variance = std::min(pole.variance * std::exp(0.6 * steps), largest_variance);
  } else {
    const double width = std::clamp(pole.width * std::exp(0.4 * steps), pole.least_width, count);
    pole.variance *= pole.width / width;
    pole.width = width;
  }
  return pole;
}

/// Climbs along one coordinate at a time, to the top of the parabola through three points.
BandFit maximise(BandLikelihood& likelihood, std::vector<Pole> poles, double count, bool in_phase,
                 double enough) {
  double best = likelihood(poles, in_phase).log_likelihood;
  const auto climb = [&](Pole& pole, Coordinate coordinate) {
    const Pole origin = pole;
    Pole top = origin;
    const double middle = best;
    const auto probe = [&](double steps) {
      pole = moved(origin, coordinate, steps, count);
      const bool is_stuck = coordinate == Coordinate::width && pole.width == origin.width;
      const double value = is_stuck ? middle : likelihood(poles, in_phase).log_likelihood;
      if (value > best) top = pole;
      best = std::max(best, value);
      return value;
    };
    const double above = probe(1);
    const double below = probe(-1);
    constexpr double longest_step = 4;
    const double bend = std::max(2 * middle - above - below, 1e-9);
    const double steps = std::clamp((above - below) / (2 * bend), -longest_step, longest_step);
    const double expected = middle + steps * (above - below - bend * steps) / 2;
    if (expected > best + likelihood_tolerance / 4) probe(steps);
    pole = top;
  };
  for (int round = 0; round < most_search_rounds && !poles.empty() && best <= enough; ++round) {
    const double before = best;
    for (std::size_t i = poles.size(); i-- > 0 && best <= enough;) {
      climb(poles[i], Coordinate::skirts);
      if (!in_phase) climb(poles[i], Coordinate::frequency);
      climb(poles[i], Coordinate::width);
    }
    // The gains shrink from round to round, so a goal that is many of them away is out of reach.
    constexpr double most_further_gains = 4;
    const bool is_hopeless =
        std::isfinite(enough) && enough - best > most_further_gains * (best - before) + 1;
    if (best < before + likelihood_tolerance || is_hopeless) break;
  }
  BandFit fit = likelihood(poles, in_phase);
  fit.poles = std::move(poles);
  return fit;
}

/// The spectrum of the poles and the white noise, relative to the latter.
double relative_density(const std::vector<Pole>& poles, double frequency, double count) {
  double density = 1;
  for (const Pole& pole : poles) {
    const double apart = std::remainder(frequency - pole.frequency, count);
    density += pole.variance * count * pole.width / (2 * pi) /
               (squared_modulus(apart) + squared_modulus(pole.width / 2));
  }
  return density;
}

/// The stretch of a whitened periodogram that most exceeds the rest, as a pole to start from, and
/// what a step of that shape would gain by Whittle's likelihood.
std::pair<Pole, double> strongest_excess(const std::vector<double>& power,
                                         const std::vector<Pole>& poles, double least_width) {
  const std::size_t size = power.size();
  const double count = double(size) / 2;
  std::pair<Pole, double> best{{}, 0};
  for (std::size_t span = 3; span <= size / 2 + 1; span = 2 * span + 1) {
    double sum = 0;
    for (std::size_t j = 0; j < span; ++j) sum += power[j];
    std::pair<double, std::size_t> highest{sum, 0};
    for (std::size_t first = 1; first < size; ++first) {
      sum += power[(first + span - 1) % size] - power[first - 1];
      highest = std::max(highest, {sum, first});
    }
    const double inside = highest.first / double(span);
    const double outside = std::max(double(size) - highest.first, 1e-9) / double(size - span);
    const double gain =
        -(double(span) * std::log(inside) + double(size - span) * std::log(outside)) / 2;
    if (!(gain > best.second)) continue;
    const double frequency = (double(highest.second) + double(span - 1) / 2 - count) / 2;
    const double width = std::max(double(span) / 3, least_width);
    const double excess = (inside / outside - 1) * relative_density(poles, frequency, count);
    best = {{frequency, width, excess * double(span) / 2 / count, least_width}, gain};
  }
  return best;
}

double roughness_of(const std::vector<double>& power) {
  return sum_of_squares(power) / double(2 * power.size());
}

}  // namespace

std::vector<Complex> band_wave(std::size_t count, double frequency) {
  const Complex turn = unit_phase(frequency / double(count));
  std::vector<Complex> wave(count, unit_phase(frequency * (0.5 / double(count) - 0.5)));
  for (std::size_t l = 1; l < count; ++l) wave[l] = times(wave[l - 1], turn);
  return wave;
}

BandFit evaluate_band(const Band& band, const std::vector<BandTerm>& terms,
                      const std::vector<Pole>& poles) {
  return BandLikelihood(band, terms)(poles);
}

BandFit fit_band(const Band& band, const std::vector<BandTerm>& terms, const PoleRules& rules,
                 std::vector<Pole> start, const SearchGoal& goal) {
  BandLikelihood likelihood(band, terms);
  const auto improved = [&](std::vector<Pole> poles) {
    const double enough = goal.score + rules.penalty * double(poles.size());
    return maximise(likelihood, std::move(poles), double(band.values.size()), false, enough);
  };
  BandFit best = improved(std::move(start));
  while (rules.score(best) <= goal.score) {
    if (best.poles.size() >= rules.most_poles && std::isfinite(goal.score)) break;
    const std::vector<double> power = likelihood.whitened_periodogram();
    best.roughness = roughness_of(power);
    if (best.poles.size() >= rules.most_poles || states_of(best.poles) == state_capacity)
      return best;
    const auto [pole, gain] = strongest_excess(power, best.poles, rules.least_width);
    // The exact likelihood of the best pole seldom gains twice as much as the step.
    if (2 * gain < rules.penalty) return best;
    std::vector<Pole> poles = best.poles;
    poles.push_back(pole);
    BandFit richer = improved(std::move(poles));
    if (!(rules.score(richer) > rules.score(best))) return best;
    if (richer.height < std::min(best.height, goal.least_height)) return richer;
    best = std::move(richer);
  }
  return best;
}

BandFit fit_modulated_line(const Band& band, const PoleRules& rules) {
  const std::size_t count = band.values.size();
  Complex sum = 0;
  double weight = 0;
  for (std::size_t l = 0; l < count; ++l) {
    sum += band.values[l] / band.noise[l];
    weight += 1 / band.noise[l];
  }
  const double power = squared_modulus(sum.real() / weight);
  const std::vector<BandTerm> line = {{band_wave(count, 0), power}};
  BandLikelihood likelihood(band, line);
  BandFit fit = maximise(likelihood, {{0, 3 * rules.least_width, 1, rules.least_width}},
                         double(count), true, infinity);
  fit.height = power * weight / fit.level;
  fit.roughness = roughness_of(likelihood.whitened_periodogram());
  return fit;
}

}  // namespace koopspec::detail
