#include "spectrum/pole_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/elementary.hpp"
#include "kernels/gram.hpp"
#include "kernels/whittle.hpp"
#include "support/scalar.hpp"
#include "support/small_matrix.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// The last step gains less log-likelihood than this: it is a fifth of a standard error.
constexpr double scoring_tolerance = 0.02;
// Under a model that misfits, it is within a standard error.
constexpr double roughest_tolerance = 0.25;
constexpr int most_steps = 20;
// Levenberg's damping, in the units of Free::scale. The least is a prior ten such units wide.
constexpr double least_damping = 0.01;
constexpr double first_damping = 1;
// In bandwidths. The likelihood is all but flat in the width of a narrower peak.
constexpr double least_width = 0.2;
constexpr double least_exponent = 0.05;
constexpr double greatest_exponent = 1.5;
// Relative to S, so that one cell with a line in it, or a steep edge, is only a part of the misfit.
constexpr double most_cell_error = 3;

/// A free parameter, with the size of a long step in it, and its range.
struct Free {
  Parameter* parameter;
  double scale;
  double low;
  double high;
};

std::vector<Free> free_parameters(PoleModel& model, double bandwidth) {
  std::vector<Free> found;
  found.reserve(3 + 5 * model.poles.size());
  const auto add = [&](Parameter& parameter, double scale, double low = -infinity,
                       double high = infinity) {
    if (parameter.is_free) found.push_back({&parameter, scale, low, high});
  };
  for (Parameter& coefficient : model.floor) add(coefficient, 1);
  for (PeakShape& pole : model.poles) {
    add(pole.log_height, 1);
    add(pole.theta, (pole.width() + bandwidth) / 2);
    add(pole.log_width, 0.5, std::log(least_width * bandwidth), 0);
    add(pole.skew, std::min(pole.skew.prior, 0.3));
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

  SmallMatrix covariance(double damping) const {
    SmallMatrix damped = information;
    for (std::size_t a = 0; a < score.size(); ++a) damped(a, a) += damping;
    return regularized_inverse(std::move(damped), 0);
  }
  std::vector<double> step(double damping) const {
    std::vector<double> change(score.size());
    covariance(damping).add_product(1, score.data(), change.data());
    return change;
  }
  double gain(const std::vector<double>& change) const { return dot(score, change) / 2; }
};

PoleLikelihood::PoleLikelihood(std::vector<Cell> stretch, double bandwidth, bool is_complex)
    : cells_(std::move(stretch)), bandwidth_(bandwidth), is_complex_(is_complex) {
  const std::size_t count =
      ceil_divide(cells_.size(), kernels::whittle_padding) * kernels::whittle_padding;
  sines_ = cosines_ = u_ = powers_ = roots_ = std::vector<double>(count);
  for (std::size_t j = 0; j < count; ++j) {
    const Cell& cell = cells_[std::min(j, cells_.size() - 1)];
    u_[j] = cell.theta;
    powers_[j] = cell.power;
    roots_[j] = j < cells_.size() ? std::sqrt(cell.values) : 0;
  }
  kernels::elementary().phases(u_.data(), u_.size(), 0.5, cosines_.data(), sines_.data());
  for (std::size_t j = 0; j < u_.size(); ++j) u_[j] = std::log(sines_[j]);
  const auto [low, high] = std::minmax_element(u_.begin(), u_.end());
  const double middle = (*low + *high) / 2, reach = *high > *low ? *high - middle : 1;
  for (double& u : u_) u = (u - middle) / reach;
}

PoleLikelihood::Scoring PoleLikelihood::evaluate(PoleModel& model) const {
  Scoring found{free_parameters(model, bandwidth_), {}, {}};
  // The Gram kernel takes an even number of rows.
  const std::size_t count = u_.size(), size = found.free.size(), rows = size / 2 * 2 + 2;
  double* const slopes = slopes_.reserve(rows * count);
  std::fill_n(slopes + (rows - 1) * count, count, 0);
  std::size_t used = 0;
  const auto row = [&](const Parameter& own) {
    return own.is_free ? slopes + used++ * count : nullptr;
  };
  std::vector<double>& sum = model.densities = u_;
  const double a = model.floor[0].value, b = model.floor[1].value, c = model.floor[2].value;
  for (double& u : sum) u = a + u * (b + u * c);
  kernels::elementary().exponentials(sum.data(), count, 1, sum.data());
  for (std::size_t power = 0; power < model.floor.size(); ++power) {
    double* const own = row(model.floor[power]);
    for (std::size_t j = 0; own != nullptr && j < count; ++j)
      own[j] = sum[j] * (power > 0 ? u_[j] : 1) * (power > 1 ? u_[j] : 1);
  }
  for (const PeakShape& pole : model.poles) {
    // The record's length T damps the covariance by 1 - lag / T, to first order a rate of 1 / T.
    const double width = pole.width() + bandwidth_ / pi;
    const Complex centre = std::polar(1.0, pi * pole.theta.value);
    const std::array<double*, 5> own = {row(pole.log_height), row(pole.theta), row(pole.log_width),
                                        row(pole.skew), row(pole.exponent)};
    kernels::whittle().add_pole(
        {std::exp(pole.log_height.value), pole.skew.value, pole.exponent.value, centre.real(),
         centre.imag(), width, 1 - bandwidth_ / pi / width, !is_complex_},
        cosines_.data(), sines_.data(), count, sum.data(), own.data());
  }
  const kernels::WhittleSums sums = kernels::whittle().standardise(
      roots_.data(), powers_.data(), sum.data(), count, most_cell_error, slopes, size);
  const double freedom = double(cells_.size()) - double(2 + 3 * model.poles.size());
  model.dispersion = std::max(sums.chi_squared / std::max(freedom, 1.0), 1.0);
  model.log_likelihood = sums.log_likelihood;

  SmallMatrix products(rows, rows);
  kernels::gram().add(slopes, rows, count, products.data());
  found.score.resize(size);
  found.information = SmallMatrix(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    Free& free = found.free[i];
    const double value = free.parameter->value, prior = free.parameter->prior;
    model.log_likelihood -= squared_modulus(value / prior) / 2;
    const double score = products(size, i) - value / prior / prior;
    // A parameter that presses against the end of its range stays there.
    if (value == (score > 0 ? free.high : free.low)) free.scale = 0;
    found.score[i] = free.scale * score;
    products(i, i) += 1 / prior / prior;
    for (std::size_t j = 0; j <= i; ++j)
      found.information(i, j) = found.information(j, i) =
          products(i, j) * free.scale * found.free[j].scale;
  }
  return found;
}

PoleModel PoleLikelihood::maximised(PoleModel trial, double least_gain) const {
  Scoring at = evaluate(trial);
  if (least_gain > 0 && at.gain(at.step(least_damping)) < least_gain) return trial;
  PoleModel best = trial;
  std::vector<double> origin(at.free.size());
  double damping = first_damping;
  for (int done = 0; done < most_steps && std::isfinite(best.log_likelihood); ++done) {
    for (std::size_t i = 0; i < origin.size(); ++i) origin[i] = at.free[i].parameter->value;
    // Where the model is wrong, the variances are as much larger, and scoring as much slower.
    const double tolerance =
        std::min(scoring_tolerance * best.dispersion, roughest_tolerance) * best.dispersion;
    for (;; damping *= 8) {
      const std::vector<double> change = at.step(damping);
      if (!(at.gain(change) > tolerance)) return best;
      double longest = 2;
      for (const double entry : change) longest = std::max(longest, std::abs(entry));
      for (std::size_t i = 0; i < change.size(); ++i) {
        const Free& free = at.free[i];
        free.parameter->value =
            std::clamp(origin[i] + free.scale * change[i] * 2 / longest, free.low, free.high);
      }
      Scoring next = evaluate(trial);
      if (!(trial.log_likelihood > best.log_likelihood)) continue;
      at = std::move(next);
      break;
    }
    best = trial;
    damping = std::max(damping / 4, least_damping);
  }
  return best;
}

double PoleLikelihood::misfit(const PoleModel& model) const {
  double values = 0;
  for (const Cell& cell : cells_) values += cell.values;
  return (model.dispersion - 1) * double(cells_.size()) / values;
}

void PoleLikelihood::set_variances(PoleModel& model) const {
  const SmallMatrix covariance = evaluate(model).covariance(least_damping);
  std::size_t i = 0;
  for (const Free& free : free_parameters(model, bandwidth_)) {
    free.parameter->variance = model.dispersion * squared_modulus(free.scale) * covariance(i, i);
    ++i;
  }
}

double PoleLikelihood::mass(const PoleModel& model, std::size_t pole) const {
  PoleModel alone{{Parameter{-infinity}}, {model.poles[pole]}};
  PeakShape& shape = alone.poles[0];
  shape.skew.value = 0;
  evaluate(alone);
  double inside = 0, expected = 0;
  for (std::size_t j = 0; j < cells_.size(); ++j) {
    const double own = alone.densities[j];
    inside += cells_[j].span * cells_[j].power * std::min(own / model.densities[j], 1.0);
    expected += cells_[j].span * own;
  }
  const double whole = std::exp(shape.log_height.value) * (pi * shape.width() + bandwidth_) / 2;
  const double outside = shape.exponent.value == 1 ? std::max(whole - expected, 0.0) : 0;
  return (is_complex_ ? 1 : 2) * (inside + outside);
}

}  // namespace koopspec::detail
