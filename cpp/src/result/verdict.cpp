#include "result/verdict.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "support/decimal.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

/// NumPy allows no more axes than this.
constexpr std::size_t most_axes = 64;

void expect(bool holds, const char* subject) {
  if (!holds) throw std::invalid_argument(std::string("wrong ") + subject);
}

bool all_within(const std::vector<double>& values, double low, double high) {
  return all_of(values, [=](double x) { return x >= low && x <= high; });
}

bool is_shape_of(const std::vector<std::uint64_t>& shape, std::uint64_t channels) {
  for (const std::uint64_t length : shape) {
    if (length == 0 || channels % length != 0) return false;
    channels /= length;
  }
  return shape.empty() || (channels == 1 && shape.size() <= most_axes);
}

void check_motion(const Verdict& verdict) {
  const BasisTable& basis = verdict.basis;
  const auto is_whole = [](double k) { return std::abs(k) <= 1e9 && k == std::floor(k); };
  expect(basis.theta_std.size() == basis.size() && all_within(basis.theta, -0.5, 0.5) &&
             basis.combination.size() == basis.size() * verdict.lines.size() &&
             all_of(basis.combination, is_whole),
         "basis");
  const Trend& trend = verdict.trend;
  expect(trend.coefficients.size() % verdict.mean.size() == 0 && trend.reach > 0, "trend");
  const auto& [theta, amplitude, amplitude_std, amplitude_bound, p_value] = verdict.undetected;
  for (const auto* column : {&amplitude, &amplitude_std, &amplitude_bound, &p_value}) {
    expect(column->size() == theta.size(), "length of a column");
  }
}

void check_oscillators(const OscillatorTable& table, std::size_t channels) {
  for (const auto* column : {&table.kind, &table.theta_std, &table.weight, &table.harmonics,
                             &table.decay, &table.decay_std}) {
    expect(column->size() == table.size(), "length of a column");
  }
  expect(table.mode.size() / channels == table.size() && table.mode.size() % channels == 0 &&
             all_within(table.kind, 0, static_cast<int>(OscillatorKind::undecided)) &&
             all_within(table.theta, -0.5, 0.5) && all_within(table.weight, 0, infinity) &&
             all_within(table.harmonics, 1, 1e9),
         "oscillators");
}

}  // namespace

double checked_negligible(double share) {
  if (share >= 0 && share < 1) return share;
  throw std::invalid_argument("negligible=" + with_digits(share) +
                              " is not allowed; use a share of the variance, from 0 and below 1");
}

void check_contents(const Verdict& verdict, const Labels& labels) {
  const std::size_t channels = verdict.mean.size();
  expect(labels.dt > 0 && labels.dt < infinity, "dt");
  expect(!(labels.onesided && verdict.is_complex), "onesided");
  expect(channels > 0 && is_shape_of(labels.channel_shape, channels), "channel_shape");
  expect(!(verdict.atomic_fraction < 0 || verdict.atomic_fraction > 1), "atomic_fraction");

  const LineTable& lines = verdict.lines;
  const PeakTable& peaks = verdict.peaks;
  for (const auto* column : {&lines.weight, &lines.theta_std, &lines.weight_std, &lines.p_value}) {
    expect(column->size() == lines.size(), "length of a column");
  }
  expect(lines.mode.size() / channels == lines.size() && lines.mode.size() % channels == 0,
         "length of the modes");
  expect(peaks.width.size() == peaks.size() && peaks.weight.size() == peaks.size(),
         "length of a column");
  expect(all_within(lines.theta, -0.5, 0.5) && all_within(peaks.theta, -0.5, 0.5), "frequency");
  expect(all_within(lines.weight, 0, infinity) && all_within(peaks.weight, 0, infinity), "weight");
  check_motion(verdict);
  check_oscillators(verdict.oscillators, channels);
  checked_negligible(labels.negligible);
  const AverageTable& average = verdict.average;
  expect((average.value.empty() || average.value.size() == channels) &&
             average.std.size() == average.value.size() && average.dof.size() == average.std.size(),
         "length of the averages");

  const auto& [theta, density, dof, unresolved] = verdict.continuum;
  expect(theta.size() >= 2 && all_within(theta, -0.5, 0.5) &&
             std::is_sorted(theta.begin(), theta.end()),
         "grid");
  expect(density.size() == theta.size(), "length of the density");
  for (const auto* column : {&dof, &unresolved}) {
    expect(column->size() == 1 || column->size() == theta.size(), "length of a column");
  }
  expect(all_within(density, 0, infinity) && all_within(unresolved, 0, infinity), "density");
}

}  // namespace koopspec::detail
