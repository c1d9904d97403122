#include "noise/smooth_trend.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "support/geometric_steps.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// These 3 x 3 products are the inner loop of a likelihood, and too small for Eigen to pay.
using Triple = std::array<double, 3>;
using Square = std::array<Triple, 3>;
/// Those of the three random walks for each step, and that of an observation of weight 1.
using WalkVariances = std::array<double, 4>;

constexpr Square advance = {{{1, 1, 0.5}, {0, 1, 1}, {0, 0, 1}}};
// Below this the covariances, which start near 1, would be lost in rounding.
constexpr double least_noise = 1e-11;
constexpr std::size_t most_fitted = 4096;

Triple operator*(const Square& a, const Triple& x) {
  Triple y{};
  for (std::size_t i = 0; i < 3; ++i) y[i] = a[i][0] * x[0] + a[i][1] * x[1] + a[i][2] * x[2];
  return y;
}

/// A B^T.
Square times_transposed(const Square& a, const Square& b) { return {b * a[0], b * a[1], b * a[2]}; }

/// A P A^T + Q, for a symmetric P.
Square congruent(const Square& a, const Square& p, const Square& q) {
  Square sum = times_transposed(times_transposed(a, p), a);
  for (std::size_t i = 0; i < 9; ++i) sum[i / 3][i % 3] += q[i / 3][i % 3];
  return sum;
}

/// P^-1 b, by elimination, for a positive definite P.
Triple solved(Square p, Triple b) {
  for (std::size_t k = 0; k < 3; ++k) {
    for (std::size_t i = 0; i < 3; ++i) {
      const double factor = i == k ? 0 : p[i][k] / p[k][k];
      for (std::size_t j = 0; j < 3; ++j) p[i][j] -= factor * p[k][j];
      b[i] -= factor * b[k];
    }
  }
  return {b[0] / p[0][0], b[1] / p[1][1], b[2] / p[2][2]};
}

Square step_covariance(const WalkVariances& q) {
  return {{{q[0] + q[1] / 3 + q[2] / 20, q[1] / 2 + q[2] / 8, q[2] / 6},
           {q[1] / 2 + q[2] / 8, q[1] + q[2] / 3, q[2] / 2},
           {q[2] / 6, q[2] / 2, q[2]}}};
}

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
    const Square noise = step_covariance(variances);
    TrendState state{{values_[first], values_[first + 1] - values_[first], 0},
                     {{{4, 0, 0}, {0, 1, 0}, {0, 0, 0.01}}}};
    states.clear();
    double turns = 0;
    double likelihood = 0;
    for (std::size_t l = first; l < end; ++l) {
      if (l > first) state = {advance * state.mean, congruent(advance, state.covariance, noise)};
      if (weights_[l] > 0) {
        if (is_angle_ && l > first && weights_[l - 1] == 0)
          turns = std::round((values_[l] - state.mean[0]) / (2 * pi));
        const double innovation = values_[l] - 2 * pi * turns - state.mean[0];
        const double own = variances[3] / weights_[l];
        const Triple column = state.covariance[0];
        const double total = column[0] + own;
        likelihood -= (std::log(total) + innovation * innovation / total) / 2;
        for (std::size_t i = 0; i < 3; ++i) {
          state.mean[i] += column[i] * innovation / total;
          for (std::size_t j = i; j < 3; ++j) {
            state.covariance[j][i] = state.covariance[i][j] =
                i == 0 ? column[j] * own / total
                       : state.covariance[i][j] - column[i] * column[j] / total;
          }
        }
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
  std::vector<double> squares = {};
  for (std::size_t l = 3; l < y.size(); ++l) {
    const double weight = *std::min_element(&weights[l - 3], &weights[l] + 1);
    if (weight > 0)
      squares.push_back(weight * squared_modulus(y[l] - 3 * (y[l - 1] - y[l - 2]) - y[l - 3]) / 20);
  }
  if (squares.empty()) return 0.01;
  const auto middle = squares.begin() + std::ptrdiff_t(squares.size() / 2);
  std::nth_element(squares.begin(), middle, squares.end());
  constexpr double median_of_chi_squared = 0.455;
  return std::max(*middle / median_of_chi_squared, least_noise);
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
    if (alone[i] < *std::max_element(alone.begin(), alone.end())) best[i] /= 1000;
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
  const double largest = *std::max_element(weights.begin(), weights.end());
  for (double& weight : weights) weight /= largest;
  TrendFilter filter(values, weights, is_angle);
  const WalkVariances variances =
      fitted_variances(filter, values.size(), rough_noise(values, weights));
  filter.run(variances, 0, values.size());
  std::vector<TrendState>& states = filter.states;
  const Square noise = step_covariance(variances);
  for (std::size_t l = states.size() - 1; l-- > 0;) {
    TrendState& state = states[l];
    const Square predicted = congruent(advance, state.covariance, noise);
    Square gain = times_transposed(state.covariance, advance);
    Square rest{};
    Square later = noise;
    Triple change = advance * state.mean;
    for (std::size_t i = 0; i < 3; ++i) {
      gain[i] = solved(predicted, gain[i]);
      change[i] = states[l + 1].mean[i] - change[i];
      for (std::size_t j = 0; j < 3; ++j) {
        later[i][j] += states[l + 1].covariance[i][j];
        rest[i][j] = i == j ? 1 : 0;
        for (std::size_t k = 0; k < 3; ++k) rest[i][j] -= gain[i][k] * advance[k][j];
      }
    }
    change = gain * change;
    for (std::size_t i = 0; i < 3; ++i) state.mean[i] += change[i];
    // Joseph's form keeps the covariance positive.
    state.covariance = congruent(rest, state.covariance, congruent(gain, later, {}));
  }
  SmoothTrend found;
  for (const auto& [mean, covariance] : states) {
    found.value.push_back(mean[0]);
    found.value_std.push_back(std::sqrt(std::abs(covariance[0][0])));
    found.slope.push_back(mean[1]);
    found.slope_std.push_back(std::sqrt(std::abs(covariance[1][1])));
  }
  return found;
}

}  // namespace koopspec::detail
