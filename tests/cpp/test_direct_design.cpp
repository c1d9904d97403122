#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "check.hpp"
#include "fit/direct_design.hpp"
#include "fit/fit.hpp"
#include "support/scalar.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

constexpr std::size_t count = 61;

/// Uneven times with one shared stamp, unequal errors and three groups.
Sampling some_sampling() {
  const std::vector<double> draws = check::noise<double>(2 * count, 1);
  Sampling sampling;
  sampling.group_count = 3;
  for (std::size_t n = 0; n < count; ++n) {
    sampling.times.push_back(5 * (double(n) - 30 + 0.5 * std::sin(9 * draws[n])));
    sampling.variances.push_back(1 + 0.8 * std::sin(9 * draws[count + n]));
    sampling.groups.push_back(n / 4 % 3);
  }
  sampling.times[8] = sampling.times[7];
  return sampling;
}

const ContinuousNoise some_noise{{{2, 0.05}, {0.7, 0.02, 0.11}}, {0.1, 0.2, 0.3}};

SmallMatrix dense_precision(const Sampling& sampling) {
  SmallMatrix covariance(count, count);
  for (std::size_t n = 0; n < count; ++n) {
    for (std::size_t m = 0; m < count; ++m) {
      const double tau = std::abs(sampling.times[n] - sampling.times[m]);
      const double w = 2 * pi * 0.11;
      covariance(n, m) =
          2 * std::exp(-0.05 * tau) +
          0.7 * std::exp(-0.02 * tau) * (std::cos(w * tau) + 0.02 / w * std::sin(w * tau));
    }
    covariance(n, n) += sampling.variances[n] + 0.1 * double(sampling.groups[n] + 1);
  }
  return regularized_inverse(covariance, 0);
}

/// The coefficients of generalised least squares, and their covariance.
std::vector<double> dense_fit(const std::vector<std::vector<double>>& columns,
                              const SmallMatrix& precision, const std::vector<double>& y,
                              SmallMatrix& covariance) {
  SmallMatrix gram(columns.size(), columns.size());
  std::vector<double> sums(columns.size());
  for (std::size_t j = 0; j < columns.size(); ++j) {
    std::vector<double> weighted(count);
    precision.add_product(1, columns[j].data(), weighted.data());
    for (std::size_t n = 0; n < count; ++n) {
      sums[j] += weighted[n] * y[n];
      for (std::size_t k = 0; k < columns.size(); ++k) gram(j, k) += weighted[n] * columns[k][n];
    }
  }
  std::vector<double> found(columns.size());
  (covariance = regularized_inverse(gram, 0)).add_product(1, sums.data(), found.data());
  return found;
}

}  // namespace

TEST(a_fit_is_dense_generalised_least_squares_with_free_offsets) {
  const Sampling sampling = some_sampling();
  std::vector<double> y = check::noise<double>(count, 2);
  for (std::size_t n = 0; n < count; ++n)
    y[n] += 40 * std::cos(2 * pi * 0.23 * sampling.times[n] + 1) + 7 * double(sampling.groups[n]);
  const koopspec::Execution execution;
  const Record record(y, {}, execution);
  const DirectDesign design(record, execution, 1, sampling, true);
  const auto filter = std::make_shared<Whitener>(sampling, some_noise, design.gaps(0));
  Fit fit(design);
  fit = fit.under(fit.noise().with_whiteners({filter}));
  Model model = fit.model();
  model.add(0.2305, Origin::search, 0);
  model.lines[0].evidence.level = 0;
  fit = fit.refitted(model, final_steps);

  // At the optimum, the derivative by the frequency has the coefficient 0.
  const Complex amplitude = fit.amplitude(1, 0) * record.unit;
  std::vector<std::vector<double>> columns(7, std::vector<double>(count));
  for (std::size_t n = 0; n < count; ++n) {
    const double t = sampling.times[n];
    const Complex wave = std::polar(1.0, 2 * pi * fit.theta(1) * t);
    columns[0][n] = wave.real();
    columns[1][n] = -wave.imag();
    columns[2][n] = -2 * pi * t * (amplitude * wave).imag();
    columns[3][n] = t;
    columns[4 + sampling.groups[n]][n] = 1;
  }
  SmallMatrix covariance;
  const std::vector<double> dense = dense_fit(columns, dense_precision(sampling), y, covariance);
  CHECK_AT_MOST(std::abs(Complex(dense[0], dense[1]) - amplitude), 1e-6);
  CHECK_AT_MOST(std::abs(dense[2]), 1e-10);
  CHECK_AT_MOST(std::abs(fit.amplitude(0, 0).real() * record.unit - dense[4]), 1e-6);
  const std::vector<double> offsets = filter->offsets(design.residual(fit.model()));
  CHECK_AT_MOST(std::abs(offsets[1] * record.unit - (dense[5] - dense[4])), 1e-6);
  CHECK_AT_MOST(std::abs(offsets[2] * record.unit - (dense[6] - dense[4])), 1e-6);
  const double level = filter->unit() / squared_modulus(record.unit);
  CHECK_AT_MOST(std::abs(fit.precision(1).theta_variance * level / covariance(2, 2) - 1), 0.06);
}

TEST(complex_channels_with_gaps_are_fitted_exactly) {
  Sampling sampling = some_sampling();
  sampling.groups.clear();
  sampling.group_count = 1;
  std::vector<Complex> y;
  for (const double t : sampling.times) {
    y.push_back(Complex(1, 2) * unit_phase(-0.31 * t) + Complex(0, 0.01) * t);
    y.push_back(y.size() % 14 == 5 ? not_a_number : Complex(0, -3) * unit_phase(-0.31 * t));
  }
  const koopspec::Execution execution;
  const Record record({y.data(), count, 2}, {}, execution);
  const DirectDesign design(record, execution, 1, sampling);
  Model model(2, 1);
  model.add(-0.3105, Origin::search, infinity);
  const Fit fit = Fit(design).refitted(model, final_steps);
  CHECK_AT_MOST(std::abs(fit.theta(1) + 0.31), 1e-12);
  CHECK_AT_MOST(std::abs(fit.amplitude(1, 0) * record.unit - Complex(1, 2)), 1e-9);
  CHECK_AT_MOST(std::abs(fit.amplitude(1, 1) * record.unit - Complex(0, -3)), 1e-9);
}
