#include "spectrum/ripple.hpp"

#include <algorithm>
#include <cmath>

#include "fourier/fourier_transform.hpp"
#include "noise/level.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

double ripple_factor(const Periodogram& periodogram, double theta, double bin) {
  constexpr std::size_t most_values = 1024;
  constexpr std::size_t fewest_values = 128;
  // In bins. A longer period is smooth to the windows, and a shorter one is a comb of lines.
  constexpr double longest_period = 96;
  constexpr double shortest_period = 5;
  // The highest of 200 independent coefficients of noise reaches this with a chance of 1e-3.
  constexpr double least_height = 12;

  const auto stride = std::max<std::size_t>(std::size_t(bin * double(periodogram.size)), 1);
  const std::size_t count = std::min(most_values, periodogram.points / stride);
  if (count < fewest_values) return 1;
  const auto span = std::int64_t(count * stride);
  std::int64_t first = periodogram.nearest(theta) - span / 2;
  if (periodogram.points < periodogram.size)
    first = std::clamp<std::int64_t>(first, 0, std::int64_t(periodogram.points) - span);
  const std::vector<double> power = periodogram.values(first, std::size_t(span));
  std::vector<double> logs(count);
  double mean = 0;
  for (std::size_t j = 0; j < count; ++j)
    mean += (logs[j] = std::log(power[j * stride] + 1e-300)) / double(count);
  for (std::size_t j = 0; j < count; ++j) {
    // A parabolic window of mean 1.
    const double x = (double(j) + 0.5) / double(count);
    logs[j] = (logs[j] - mean) * 6 * x * (1 - x) / double(count);
  }
  constexpr std::size_t size = 4 * most_values;
  FourierTransform transform(size, false);
  const Complex* cepstrum = transform(logs.data(), 0, count);
  const double bins_per_value = periodogram.theta(double(stride)) / bin;
  const auto lowest = std::size_t(double(size) * bins_per_value / longest_period) + 1;
  const auto highest =
      std::min(std::size_t(double(size) * bins_per_value / shortest_period), size / 2);
  if (highest <= lowest) return 1;
  std::vector<double> heights;
  for (std::size_t q = lowest; q < highest; ++q) heights.push_back(squared_modulus(cepstrum[q]));
  const auto top = std::max_element(heights.begin(), heights.end());
  if (*top < least_height * level_from_median(heights, 1)) return 1;
  const std::size_t lag = lowest + std::size_t(top - heights.begin());
  // The cepstrum of a lone peak falls smoothly, and so is highest at the first lag that is tried.
  heights.clear();
  for (std::size_t q = lag / 2; q < std::min(3 * lag / 2, size / 2); ++q)
    heights.push_back(squared_modulus(cepstrum[q]));
  if (squared_modulus(cepstrum[lag]) < least_height * level_from_median(heights, 1)) return 1;
  const double place = (theta * double(periodogram.size) - double(first)) / double(stride);
  const Complex c = cepstrum[lag] / std::max(std::abs(cepstrum[lag]), 1.0);
  return squared_modulus(1.0 + c * unit_phase(double(lag) * place / double(size))) /
         (1 + squared_modulus(c));
}

}  // namespace koopspec::detail
