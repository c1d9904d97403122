#include "spectrum/pole_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/scalar.hpp"
#include "support/small_matrix.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t floor_parameters = 3;
constexpr std::size_t pole_parameters = 5;
// The last step gains less log-likelihood than this: it is a seventh of a standard error.
constexpr double scoring_tolerance = 0.01;
constexpr int most_steps = 40;
// Levenberg's damping, in the units of Free::scale. The least is a prior ten such units wide.
constexpr double least_damping = 0.01;
constexpr double first_damping = 1;
// In bandwidths. The likelihood is all but flat in the width of a narrower peak.
constexpr double least_width = 0.2;
constexpr double least_exponent = 0.05;
constexpr double greatest_exponent = 1.5;

/// A free parameter, with its place among all, the size of a long step in it, and its range.
struct Free {
  Parameter* parameter;
  std::size_t index;
  double scale;
  double low;
  double high;
};

std::vector<Free> free_parameters(PoleModel& model, double bandwidth) {
  std::vector<Free> found;
  std::size_t index = 0;
  const auto add = [&](Parameter& parameter, double scale, double low = -infinity,
                       double high = infinity) {
    if (parameter.is_free) found.push_back({&parameter, index, scale, low, high});
    ++index;
  };
  for (Parameter& coefficient : model.floor) add(coefficient, 1);
  for (PeakShape& pole : model.poles) {
    add(pole.log_height, 1);
    add(pole.theta, (pole.width() + bandwidth) / 2);
    add(pole.log_width, 0.5, std::log(least_width * bandwidth), 0);
    add(pole.skew, 0.3);
    add(pole.exponent, 0.3, least_exponent, greatest_exponent);
  }
  return found;
}

}  // namespace

double PeakShape::width() const { return std::exp(log_width.value); }

/// The score and Fisher's information, in the units of Free::scale.
struct PoleLikelihood::Scoring {
  std::vector<Free> free;
  std::vector<double> score;
  SmallMatrix information;

  SmallMatrix inverse(double damping) const {
    SmallMatrix damped = information;
    for (std::size_t i = 0; i < free.size(); ++i) damped(i, i) += damping;
    return regularized_inverse(std::move(damped), 0);
  }
  std::vector<double> step(double damping) const {
    std::vector<double> change(free.size());
    inverse(damping).add_product(1, score.data(), change.data());
    return change;
  }
  double gain(const std::vector<double>& change) const {
    return std::inner_product(score.begin(), score.end(), change.begin(), 0.0) / 2;
  }
};

PoleLikelihood::PoleLikelihood(std::vector<Cell> stretch, double bandwidth, bool is_complex)
    : cells_(std::move(stretch)), bandwidth_(bandwidth), is_complex_(is_complex) {
  double low = infinity, high = -infinity;
  for (const Cell& cell : cells_) {
    places_.push_back(place(cell.theta));
    low = std::min(low, places_.back().u);
    high = std::max(high, places_.back().u);
  }
  middle_ = (low + high) / 2;
  reach_ = high > low ? (high - low) / 2 : 1;
  for (Place& at : places_) at.u = (at.u - middle_) / reach_;
}

PoleLikelihood::Place PoleLikelihood::place(double theta) const {
  const double sine = std::sin(pi * theta);
  return {sine, std::cos(pi * theta), (std::log(std::abs(sine)) - middle_) / reach_};
}

std::vector<double> PoleLikelihood::evaluate(const PoleModel& model,
                                             const std::vector<Place>& places,
                                             std::vector<double>* slopes) const {
  const std::size_t stride = floor_parameters + pole_parameters * model.poles.size();
  if (slopes != nullptr) slopes->assign(places.size() * stride, 0);
  std::vector<double> sum(places.size());
  for (std::size_t j = 0; j < places.size(); ++j) {
    const double u = places[j].u;
    sum[j] = std::exp(model.floor[0].value + u * (model.floor[1].value + u * model.floor[2].value));
    if (slopes == nullptr) continue;
    double* slope = &(*slopes)[j * stride];
    slope[0] = sum[j];
    slope[1] = sum[j] * u;
    slope[2] = sum[j] * u * u;
  }
  for (std::size_t k = 0; k < model.poles.size(); ++k) {
    const PeakShape& pole = model.poles[k];
    // The record's length T damps the covariance by 1 - lag / T, to first order a rate of 1 / T.
    const double width = pole.width() + bandwidth_ / pi;
    const double own_share = pole.width() / width;
    const double per_sine = 2 / (pi * width);
    const double height = std::exp(pole.log_height.value);
    const double q = pole.exponent.value, skew = pole.skew.value;
    const double stretch = std::exp2(q) - 1;
    const bool is_lorentzian = q == 1 && !pole.exponent.is_free;
    const Complex centre = std::polar(1.0, pi * pole.theta.value);
    for (std::size_t j = 0; j < places.size(); ++j) {
      for (int side = 1; side >= (is_complex_ ? 1 : -1); side -= 2) {
        const double own_sine = side * places[j].sine;
        const double sine = own_sine * centre.real() - places[j].cosine * centre.imag();
        const double cosine = places[j].cosine * centre.real() + own_sine * centre.imag();
        const double x = per_sine * sine, odd = x * cosine;
        const double base = 1 + stretch * x * x;
        const double log_base = is_lorentzian ? 0 : std::log(base);
        const double even = height * (is_lorentzian ? 1 / base : std::exp(-log_base / q));
        const double value = even * (1 + skew * odd);
        sum[j] += value;
        if (slopes == nullptr) continue;
        double* slope = &(*slopes)[j * stride + floor_parameters + pole_parameters * k];
        const double fall = 2 * value * stretch * x / (q * base);
        slope[0] += value;
        slope[1] += pi * per_sine * (fall * cosine - even * skew * (cosine * cosine - sine * sine));
        slope[2] += own_share * (fall * x - even * skew * odd);
        slope[3] += even * odd;
        slope[4] += value * (log_base / q - x * x * (stretch + 1) * std::log(2.0) / base) / q;
      }
    }
  }
  return sum;
}

std::vector<double> PoleLikelihood::densities(const PoleModel& model) const {
  return evaluate(model, places_);
}

double PoleLikelihood::density(const PoleModel& model, double theta) const {
  return evaluate(model, {place(theta)})[0];
}

double PoleLikelihood::log_likelihood(const PoleModel& model) const {
  const std::vector<double> expected = densities(model);
  double sum = 0;
  for (std::size_t j = 0; j < cells_.size(); ++j) {
    if (!(expected[j] > 0)) return -infinity;
    sum -= cells_[j].values * (std::log(expected[j]) + cells_[j].power / expected[j]);
  }
  return sum;
}

PoleLikelihood::Scoring PoleLikelihood::scoring(PoleModel& model) const {
  Scoring found{free_parameters(model, bandwidth_), {}, {}};
  const std::size_t size = found.free.size();
  found.score.resize(size);
  found.information = SmallMatrix(size, size);
  std::vector<double> slopes, row(size);
  const std::vector<double> expected = evaluate(model, places_, &slopes);
  const std::size_t stride = slopes.size() / cells_.size();
  for (std::size_t j = 0; j < cells_.size(); ++j) {
    for (std::size_t a = 0; a < size; ++a)
      row[a] = slopes[j * stride + found.free[a].index] * found.free[a].scale / expected[j];
    for (std::size_t a = 0; a < size; ++a) {
      const double weighted = cells_[j].values * row[a];
      found.score[a] += weighted * (cells_[j].power / expected[j] - 1);
      for (std::size_t b = 0; b < size; ++b) found.information(b, a) += weighted * row[b];
    }
  }
  return found;
}

PoleModel PoleLikelihood::maximised(PoleModel model, double least_gain) const {
  model.log_likelihood = log_likelihood(model);
  double damping = first_damping;
  for (int done = 0; done < most_steps && std::isfinite(model.log_likelihood); ++done) {
    PoleModel trial = model;
    Scoring at = scoring(trial);
    for (std::size_t a = 0; a < at.free.size(); ++a) {
      const Free& free = at.free[a];
      if (free.parameter->value != (at.score[a] > 0 ? free.high : free.low)) continue;
      at.score[a] = 0;
      for (std::size_t b = 0; b < at.free.size(); ++b)
        at.information(a, b) = at.information(b, a) = 0;
    }
    if (done == 0 && least_gain > 0 && at.gain(at.step(least_damping)) < least_gain) break;
    std::vector<double> origin;
    origin.reserve(at.free.size());
    for (const Free& free : at.free) origin.push_back(free.parameter->value);
    for (;; damping *= 8) {
      const std::vector<double> change = at.step(damping);
      if (!(at.gain(change) > scoring_tolerance)) return model;
      double longest = 2;
      for (const double entry : change) longest = std::max(longest, std::abs(entry));
      for (std::size_t a = 0; a < change.size(); ++a) {
        const Free& free = at.free[a];
        free.parameter->value =
            std::clamp(origin[a] + free.scale * change[a] * 2 / longest, free.low, free.high);
      }
      trial.log_likelihood = log_likelihood(trial);
      if (trial.log_likelihood > model.log_likelihood) break;
    }
    model = std::move(trial);
    damping = std::max(damping / 4, least_damping);
  }
  return model;
}

double PoleLikelihood::dispersion(const PoleModel& model) const {
  const std::vector<double> expected = densities(model);
  double sum = 0;
  for (std::size_t j = 0; j < cells_.size(); ++j)
    sum += cells_[j].values * squared_modulus(cells_[j].power / expected[j] - 1);
  const auto used = double(2 + 3 * model.poles.size());
  return std::max(sum / std::max(double(cells_.size()) - used, 1.0), 1.0);
}

void PoleLikelihood::set_variances(PoleModel& model) const {
  const Scoring at = scoring(model);
  const SmallMatrix covariance = at.inverse(least_damping);
  const double scale = dispersion(model);
  for (std::size_t a = 0; a < at.free.size(); ++a)
    at.free[a].parameter->variance = scale * covariance(a, a) * squared_modulus(at.free[a].scale);
}

double PoleLikelihood::mass(const PoleModel& model, std::size_t pole) const {
  PoleModel alone{{Parameter{-infinity}}, {model.poles[pole]}};
  PeakShape& shape = alone.poles[0];
  shape.skew.value = 0;
  const std::vector<double> own = densities(alone), all = densities(model);
  double inside = 0, expected = 0;
  for (std::size_t j = 0; j < cells_.size(); ++j) {
    inside += cells_[j].span * cells_[j].power * std::min(own[j] / all[j], 1.0);
    expected += cells_[j].span * own[j];
  }
  const double whole = std::exp(shape.log_height.value) * (pi * shape.width() + bandwidth_) / 2;
  const double outside = shape.exponent.value == 1 ? std::max(whole - expected, 0.0) : 0;
  return (is_complex_ ? 1 : 2) * (inside + outside);
}

}  // namespace koopspec::detail
