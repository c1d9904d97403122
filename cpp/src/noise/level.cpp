#include "noise/level.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/rows.hpp"
#include "support/quantile.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// The geometric mean of positive values, to within 6% and without bias where they scatter.
double rough_geometric_mean(const kernels::PowerSums& sums, std::size_t count) {
  // The upper half of a double, read as an integer, is its binary logarithm drawn with straight
  // lines between the powers of two. On average that is this much too low.
  constexpr double sag = 0.0573;
  return std::exp2(0x1p-20 * double(sums.upper_halves) / double(count) - 1023 + sag);
}

}  // namespace

double effective_channels(const double* values, std::size_t count, std::size_t spacing,
                          std::size_t channels) {
  if (channels == 1 || count <= spacing) return 1;
  std::vector<double> ratios(count - spacing);
  for (std::size_t j = 0; j < ratios.size(); ++j) {
    const auto [low, high] = std::minmax(values[j], values[j + spacing]);
    ratios[j] = low > 0 ? high / low : 1e3;
  }
  const double median = quantile(std::move(ratios), 0.5);
  return std::clamp(1 / (squared_modulus(std::log(median)) + 1e-12), 1.0, double(channels));
}

double level_from_median(std::vector<double> values, double channels) {
  // The median of a mean of n exponential values is log 2 for n = 1, and tends to 1 - 1 / (3 n).
  return quantile(std::move(values), 0.5) / (1 - (1 - std::log(2.0)) / channels);
}

PowerStretch::PowerStretch(const double* values, std::size_t count, double floor, double channels) {
  constexpr double exp_minus_euler = 0.5615;
  // The sum over this many scatters so little that only the median will do.
  constexpr double many_channels = 2;
  const kernels::PowerSums sums = kernels::rows().power_sums(values, count, floor);
  total = sums.total;
  largest = sums.largest;
  level = channels < many_channels ? rough_geometric_mean(sums, count) / exp_minus_euler
                                   : floor + level_from_median({values, values + count}, channels);
}

double mean_without_highest(std::vector<double>& values, std::size_t left_out) {
  const std::size_t kept = values.size() - left_out;
  if (left_out > 0) nth_smallest(values, kept);
  return std::reduce(values.data(), values.data() + kept) / double(kept);
}

}  // namespace koopspec::detail
