#include "series/timed_samples.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "support/decimal.hpp"
#include "support/gather.hpp"
#include "support/limits.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In steps. This far from its place on a grid, a sample moves under 1e-7 of a line's power.
constexpr double most_grid_offset = 1e-4;
// The weights of errors further than this from their median would lose the other samples.
constexpr double most_error_ratio = 1e8;
constexpr std::size_t most_groups = 1000;

void check_length(const char* name, std::size_t length, std::size_t count) {
  if (length == 0 || length == count) return;
  throw std::invalid_argument(std::string(name) + " has " + std::to_string(length) +
                              " values for " + std::to_string(count) +
                              " samples; give one for each");
}

[[noreturn]] void refuse_row(const char* name, std::size_t row, double value, const char* remedy) {
  throw std::invalid_argument(std::string(name) + " is " + with_digits(value) + " at index " +
                              std::to_string(row) + "; " + remedy +
                              ", or make that sample NaN to leave it out");
}

}  // namespace

std::vector<double> relative_variances(const std::vector<double>& sigma,
                                       const std::vector<std::size_t>& rows) {
  std::vector<double> values(rows.size(), 1);
  if (sigma.empty()) return values;
  for (std::size_t n = 0; n < rows.size(); ++n) {
    values[n] = sigma[rows[n]];
    if (!(values[n] > 0 && values[n] < infinity))
      refuse_row("sigma", rows[n], values[n], "give a finite error above 0");
  }
  const double median = quantile(values, 0.5);
  for (std::size_t n = 0; n < rows.size(); ++n) {
    if (values[n] * most_error_ratio < median)
      refuse_row("sigma", rows[n], values[n], "give at least 1e-8 times the median error");
    values[n] = squared_modulus(std::min(values[n] / median, most_error_ratio));
  }
  return values;
}

TimedSamples::TimedSamples(const SampleView& given, const std::vector<double>& t, double dt,
                           const std::vector<double>& sigma, const std::vector<int>& groups)
    : is_complex_(given.is_complex()), width_(given.channels * (is_complex_ ? 2 : 1)) {
  check_length("t", t.size(), given.count);
  check_length("sigma", sigma.size(), given.count);
  check_length("groups", groups.size(), given.count);
  std::vector<Complex> all(ceil_divide(given.count * width_, 2));
  if (is_complex_) {
    gather_snapshots(given, all.data());
    require_no_infinity(all.data(), given.count, given.channels, 0);
  } else {
    gather_snapshots(given, doubles(all.data()));
    require_no_infinity(doubles(all.data()), given.count, given.channels, 0);
  }
  const auto row = [&](std::size_t n) { return doubles(all.data()) + n * width_; };
  const auto time = [&](std::size_t n) { return t.empty() ? double(n) * dt : t[n]; };
  std::vector<std::size_t> rows;
  for (std::size_t n = 0; n < given.count; ++n) {
    bool has_value = false;
    for (std::size_t c = 0; c < given.channels; ++c)
      has_value |= !(is_complex_ ? is_gap(all[n * given.channels + c]) : is_gap(row(n)[c]));
    if (!has_value) continue;
    if (!(std::abs(time(n)) < 1e150)) refuse_row("t", n, time(n), "give a finite time");
    rows.push_back(n);
  }
  const auto is_earlier = [&](std::size_t a, std::size_t b) { return time(a) < time(b); };
  if (!std::is_sorted(rows.begin(), rows.end(), is_earlier))
    std::stable_sort(rows.begin(), rows.end(), is_earlier);
  if (rows.empty() || !is_earlier(rows.front(), rows.back()))
    throw std::invalid_argument("the series needs samples at 2 different times at least");

  origin = time(rows.front());
  sampling.variances = relative_variances(sigma, rows);
  for (const std::size_t n : rows) {
    sampling.times.push_back(time(n) - origin);
    values_.insert(values_.end(), row(n), row(n) + width_);
    if (!groups.empty()) labels.push_back(groups[n]);
  }
  sort_unique(labels);
  if (labels.size() < 2) return;
  if (const std::size_t most = std::min(most_groups, rows.size() / 2); labels.size() > most) {
    throw std::invalid_argument("groups has " + std::to_string(labels.size()) +
                                " different labels, but these samples allow at most " +
                                std::to_string(most) + " offsets; use fewer groups");
  }
  sampling.group_count = labels.size();
  for (const std::size_t n : rows) {
    const auto label = std::lower_bound(labels.begin(), labels.end(), groups[n]);
    sampling.groups.push_back(std::size_t(label - labels.begin()));
  }
}

SampleView TimedSamples::view() const {
  const std::size_t count = values_.size() / width_;
  if (!is_complex_) return {values_.data(), count, width_};
  return {reinterpret_cast<const Complex*>(values_.data()), count, width_ / 2};
}

Sampling TimedSamples::in_steps(double step, std::size_t first, std::size_t count) const {
  Sampling part = sampling;
  const auto cut = [&](auto& column) {
    if (column.empty()) return;
    column.resize(first + count);
    column.erase(column.begin(), column.begin() + std::ptrdiff_t(first));
  };
  cut(part.times);
  cut(part.variances);
  cut(part.groups);
  const double middle = (part.times.front() + part.times.back()) / 2;
  for (double& time : part.times) time = (time - middle) / step;
  return part;
}

double TimedSamples::step_quantile(double share) const {
  std::vector<double> steps;
  for (std::size_t n = 1; n < sampling.size(); ++n) {
    if (const double step = sampling.times[n] - sampling.times[n - 1]; step > 0)
      steps.push_back(step);
  }
  return quantile(std::move(steps), share);
}

std::optional<double> TimedSamples::move_to_grid() {
  const std::vector<double>& times = sampling.times;
  const auto is_usual = [](double variance) { return variance == 1; };
  if (sampling.group_count > 1 || !all_of(sampling.variances, is_usual)) {
    return std::nullopt;
  }
  const double guess = step_quantile(0.5);
  std::vector<double> places(times.size());
  for (std::size_t n = 1; n < times.size(); ++n) {
    places[n] = places[n - 1] + std::round((times[n] - times[n - 1]) / guess);
    if (places[n] == places[n - 1] || places[n] >= 2 * double(times.size())) return std::nullopt;
  }
  const double step = times.back() / places.back();
  for (std::size_t n = 0; n < times.size(); ++n) {
    if (std::abs(times[n] / step - places[n]) > most_grid_offset) return std::nullopt;
  }
  std::vector<double> spread((std::size_t(places.back()) + 1) * width_, not_a_number);
  for (std::size_t n = 0; n < times.size(); ++n)
    std::copy_n(&values_[n * width_], width_, &spread[std::size_t(places[n]) * width_]);
  values_ = std::move(spread);
  return step;
}

}  // namespace koopspec::detail
