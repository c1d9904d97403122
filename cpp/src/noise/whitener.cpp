#include "noise/whitener.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kernels/elementary.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

double NoiseTerm::density(double frequency) const {
  const double square = squared_modulus(2 * pi * frequency);
  if (theta == 0) return 2 * variance * rate / (rate * rate + square);
  const double natural = rate * rate + squared_modulus(2 * pi * theta);
  return 2 * variance * rate * ((2 - tail) * natural + tail * square) /
         (squared_modulus(square - natural) + 4 * rate * rate * square);
}

Whitener::Whitener(const Sampling& sampling, ContinuousNoise model,
                   const std::vector<std::size_t>& gaps)
    : noise_(std::move(model)), count_(sampling.size()), scales_(count_) {
  std::vector<NoiseTerm> terms = noise_.terms;
  const auto is_oscillator = [](const NoiseTerm& term) { return term.theta > 0; };
  pairs_ =
      std::size_t(std::stable_partition(terms.begin(), terms.end(), is_oscillator) - terms.begin());
  transitions_.resize((terms.size() + pairs_) * count_);
  gains_.resize(transitions_.size());
  std::array<double, 2 * ContinuousNoise::most_terms> stationary{};
  // The scales are not yet in use.
  double* steps = scales_.data();
  for (std::size_t n = 0; n + 1 < count_; ++n) steps[n] = sampling.times[n + 1] - sampling.times[n];
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const auto [variance, rate, theta, tail] = terms[j];
    stationary[j] = variance;
    double* re = &transitions_[j * count_];
    kernels::elementary().exponentials(steps, count_, -rate, re);
    if (j >= pairs_) continue;
    stationary[terms.size() + j] = (1 - tail) * variance * rate / (2 * pi * theta);
    double* im = re + terms.size() * count_;
    kernels::elementary().phases(steps, count_, theta, gains_.data(), im);
    for (std::size_t n = 0; n < count_; ++n) {
      im[n] *= re[n];
      re[n] *= gains_[n];
    }
  }
  for (std::size_t n = 0; n < count_; ++n) scales_[n] = noise_.white_variance(sampling, n);
  for (const std::size_t n : gaps) scales_[n] = infinity;
  kernels::kalman().factorise(kalman(), stationary.data(), gains_.data(), scales_.data());
  normalise(double(count_ - gaps.size()));

  for (std::size_t g = 1; g < sampling.group_count; ++g) {
    std::vector<double> indicator(count_);
    for (std::size_t n = 0; n < count_; ++n) indicator[n] = sampling.group(n) == g ? 1 : 0;
    kernels::kalman().forward(kalman(), indicator.data(), 1);
    offset_factors_.push_back(offset_basis_.add(std::move(indicator)));
  }
}

kernels::KalmanFilter Whitener::kalman() const {
  return {noise_.terms.size(), pairs_, count_, transitions_.data(), gains_.data(), scales_.data()};
}

/// Turns `scales_` from the inverse variances of the innovations into the diagonal of W.
void Whitener::normalise(double present) {
  unit_ = present / sum_of(scales_);
  // One logarithm serves for a run of factors.
  double product = 1;
  double logarithm = 0;
  for (double& scale : scales_) {
    scale = std::sqrt(scale * unit_);
    product *= scale > 0 ? scale : 1;
    if (product < 1e-100 || product > 1e100) logarithm += std::log(std::exchange(product, 1));
  }
  mean_log_scale_ = (logarithm + std::log(product)) / present;
}

void Whitener::whiten(double* x, std::size_t rows) const {
  kernels::kalman().forward(kalman(), x, rows);
  for (std::size_t row = 0; row < rows; ++row) offset_basis_.project_out(x + row * count_);
}

void Whitener::transpose(double* x) const { kernels::kalman().backward(kalman(), x); }

std::vector<double> Whitener::offsets(std::vector<double> x) const {
  kernels::kalman().forward(kalman(), x.data(), 1);
  std::vector<double> found(offset_factors_.size() + 1);
  offset_basis_.project_out(x.data(), found.data() + 1);
  for (std::size_t g = offset_factors_.size(); g-- > 0;) {
    // A channel may have no sample in a group.
    const std::vector<double>& column = offset_factors_[g];
    found[g + 1] = column[g] > 0 ? found[g + 1] / column[g] : 0;
    for (std::size_t h = 0; h < g; ++h) found[h + 1] -= column[h] * found[g + 1];
  }
  return found;
}

}  // namespace koopspec::detail
