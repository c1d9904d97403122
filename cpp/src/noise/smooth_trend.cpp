#include "noise/smooth_trend.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "support/geometric_steps.hpp"
#include "support/limits.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

using Triple = Eigen::Vector3d;
using Square = Eigen::Matrix3d;
/// Those of the three random walks for each step, and that of an observation of weight 1.
using WalkVariances = std::array<double, 4>;

// Below this the covariances, which start near 1, would be lost in rounding.
constexpr double least_noise = 1e-11;
constexpr std::size_t most_fitted = 4096;

Square step_matrix() { return Square{{1, 1, 0.5}, {0, 1, 1}, {0, 0, 1}}; }

Square step_covariance(const WalkVariances& q) {
  return Square{{q[0] + q[1] / 3 + q[2] / 20, q[1] / 2 + q[2] / 8, q[2] / 6},
                {q[1] / 2 + q[2] / 8, q[1] + q[2] / 3, q[2] / 2},
                {q[2] / 6, q[2] / 2, q[2]}};
}

Square congruent(const Square& a, const Square& p) { return a * p * a.transpose(); }

struct TrendState {
  Triple mean;
  Square covariance;
};

class TrendFilter {
 public:
  TrendFilter(const std::vector<double>& values, const std::vector<double>& weights, bool is_angle)
      : values_(values), weights_(weights), is_angle_(is_angle) {}

  /// The log-likelihood of the observations from `first` to `end`. It keeps the filtered states.
  double run(const WalkVariances& variances, std::size_t first, std::size_t end) {
    const Square advance = step_matrix(), noise = step_covariance(variances);
    TrendState state{{values_[first], values_[first + 1] - values_[first], 0},
                     Triple(4, 1, 0.01).asDiagonal()};
    states.clear();
    double turns = 0;
    double likelihood = 0;
    for (std::size_t l = first; l < end; ++l) {
      if (l > first) state = {advance * state.mean, congruent(advance, state.covariance) + noise};
      if (weights_[l] > 0) {
        if (is_angle_ && l > first && weights_[l - 1] == 0)
          turns = std::round((values_[l] - state.mean[0]) / (2 * pi));
        const double innovation = values_[l] - 2 * pi * turns - state.mean[0];
        const double own = variances[3] / weights_[l];
        const Triple column = state.covariance.col(0);
        const double total = column[0] + own;
        likelihood -= (std::log(total) + innovation * innovation / total) / 2;
        state.mean += column * (innovation / total);
        state.covariance -= column * column.transpose() / total;
        // That difference would cancel in the first row and column.
        state.covariance.col(0) = column * (own / total);
        state.covariance = Square(state.covariance.selfadjointView<Eigen::Lower>());
      }
      states.push_back(state);
    }
    return std::isnan(likelihood) ? -infinity : likelihood;
  }

  std::vector<TrendState> states;

 private:
  const std::vector<double>& values_;
  const std::vector<double>& weights_;
  bool is_angle_;
};

/// A robust start for the noise, from third differences.
double rough_noise(const std::vector<double>& y, const std::vector<double>& weights) {
  std::vector<double> squares;
  for (std::size_t l = 3; l < y.size(); ++l) {
    const double weight = *std::min_element(&weights[l - 3], &weights[l] + 1);
    if (weight > 0)
      squares.push_back(weight * squared_modulus(y[l] - 3 * (y[l - 1] - y[l - 2]) - y[l - 3]) / 20);
  }
  if (squares.empty()) return 0.01;
  constexpr double median_of_chi_squared = 0.455;
  return std::max(quantile(std::move(squares), 0.5) / median_of_chi_squared, least_noise);
}

/// Tries each walk alone, and then climbs along one variance at a time.
WalkVariances fitted_variances(TrendFilter& filter, std::size_t count, double noise) {
  const std::size_t first = count > most_fitted ? (count - most_fitted) / 2 : 0;
  const std::size_t end = std::min(count, first + most_fitted);
  const auto size = double(end - first);
  WalkVariances best{};
  best[3] = noise;
  std::array<double, 3> alone{-infinity, -infinity, -infinity};
  for (std::size_t i = 0; i < 3; ++i) {
    const double least = 0.1 * noise / std::pow(size, 2.0 * double(i + 1));
    for (const double variance : geometric_steps(100 * noise, least, 1.0 / 30)) {
      WalkVariances trial{0, 0, 0, noise};
      trial[i] = variance;
      const double likelihood = filter.run(trial, first, end);
      if (likelihood <= alone[i]) continue;
      alone[i] = likelihood;
      best[i] = variance;
    }
  }
  for (std::size_t i = 0; i < 3; ++i) {
    if (alone[i] < max_of(alone)) best[i] /= 1000;
  }
  double highest = filter.run(best, first, end);
  for (const double stride : {30.0, 5.0, 5.0, 2.0, 1.3}) {
    for (std::size_t move = 0; move < 8; ++move) {
      for (bool has_risen = true; has_risen;) {
        WalkVariances trial = best;
        trial[move / 2] *= move % 2 == 0 ? stride : 1 / stride;
        const double likelihood =
            trial[3] < least_noise ? -infinity : filter.run(trial, first, end);
        has_risen = likelihood > highest + 0.01;
        if (has_risen) std::tie(best, highest) = std::pair(trial, likelihood);
      }
    }
  }
  return best;
}

}  // namespace

SmoothTrend smooth_trend(const std::vector<double>& values, std::vector<double> weights,
                         bool is_angle) {
  const double largest = max_of(weights);
  for (double& weight : weights) weight /= largest;
  TrendFilter filter(values, weights, is_angle);
  const WalkVariances variances =
      fitted_variances(filter, values.size(), rough_noise(values, weights));
  filter.run(variances, 0, values.size());
  std::vector<TrendState>& states = filter.states;
  const Square advance = step_matrix(), noise = step_covariance(variances);
  for (std::size_t l = states.size() - 1; l-- > 0;) {
    auto& [mean, covariance] = states[l];
    const Square predicted = congruent(advance, covariance) + noise;
    const Square gain = predicted.ldlt().solve(advance * covariance).transpose();
    mean += gain * (states[l + 1].mean - advance * mean);
    // Joseph's form keeps the covariance positive.
    covariance = congruent(Square::Identity() - gain * advance, covariance) +
                 congruent(gain, noise + states[l + 1].covariance);
  }
  SmoothTrend found;
  for (const auto& [mean, covariance] : states) {
    found.value.push_back(mean[0]);
    found.value_std.push_back(std::sqrt(std::abs(covariance(0, 0))));
    found.slope.push_back(mean[1]);
    found.slope_std.push_back(std::sqrt(std::abs(covariance(1, 1))));
  }
  return found;
}

}  // namespace koopspec::detail
