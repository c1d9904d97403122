#include "model/line.hpp"

#include <algorithm>
#include <utility>

#include "support/ranges.hpp"

namespace koopspec::detail {

void Line::move_to_nyquist() {
  theta = 0.5;
  integers = {};
  std::fill(amplitudes.begin(), amplitudes.end(), 0);
}

Model::Model(std::size_t channels, std::size_t degree) : lines(1), trend(channels * degree) {
  lines[0].amplitudes.resize(channels);
}

bool Model::is_zero() const {
  return lines.size() == 1 && all_of(lines[0].amplitudes, [](Complex each) { return each == 0.0; });
}

std::vector<double> Model::frequencies() const {
  return mapped(lines, [](const Line& line) { return line.theta; });
}

std::vector<Combination> Model::integers() const {
  return mapped(lines, [](const Line& line) { return line.integers; });
}

std::vector<std::size_t> Model::rising() const {
  std::vector<std::pair<double, std::size_t>> ranked;
  ranked.reserve(lines.size());
  for (const Line& line : lines) ranked.emplace_back(line.theta, ranked.size());
  std::sort(ranked.begin(), ranked.end());
  return mapped(ranked, [](const auto& each) { return each.second; });
}

Line& Model::add(double theta, Origin origin, double level, double looks) {
  return lines.emplace_back(
      Line{theta, std::vector<Complex>(channels()), origin, {}, looks, Evidence{level}});
}

Model Model::without(const std::vector<std::size_t>& dropped) const {
  return keeping([&](std::size_t k) { return !contains(dropped, k); });
}

Model Model::bare() const {
  Model kept(0, 0);
  kept.lines[0] = lines[0];
  kept.trend = trend;
  return kept;
}

Model Model::untied() const {
  Model free = *this;
  for (Line& line : free.lines) line.integers = {};
  return free;
}

void legendre_polynomials(std::size_t degree, double x, double* values, std::size_t pitch) {
  double lower = 1;
  double value = x;
  for (std::size_t j = 1; j <= degree; ++j) {
    values[(j - 1) * pitch] = value;
    lower =
        std::exchange(value, (double(2 * j + 1) * x * value - double(j) * lower) / double(j + 1));
  }
}

}  // namespace koopspec::detail
