#include "model/line.hpp"

#include <algorithm>
#include <utility>

namespace koopspec::detail {

void Line::move_to_nyquist() {
  theta = 0.5;
  integers = {};
  std::fill(amplitudes.begin(), amplitudes.end(), 0);
}

Model::Model(std::size_t channels, std::size_t degree) : lines(1), trend(channels * degree) {
  lines[0].amplitudes.resize(channels);
}

std::vector<double> Model::frequencies() const {
  std::vector<double> theta;
  theta.reserve(lines.size());
  for (const Line& line : lines) theta.push_back(line.theta);
  return theta;
}

std::vector<Combination> Model::integers() const {
  std::vector<Combination> all;
  all.reserve(lines.size());
  for (const Line& line : lines) all.push_back(line.integers);
  return all;
}

std::vector<std::size_t> Model::rising() const {
  std::vector<std::pair<double, std::size_t>> ranked;
  ranked.reserve(lines.size());
  for (const Line& line : lines) ranked.emplace_back(line.theta, ranked.size());
  std::sort(ranked.begin(), ranked.end());
  std::vector<std::size_t> order(lines.size());
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = ranked[i].second;
  return order;
}

Line& Model::add(double theta, Origin origin, double level, double looks) {
  return lines.emplace_back(
      Line{theta, std::vector<Complex>(channels()), origin, {}, looks, Evidence{level}});
}

Model Model::keeping(const std::vector<bool>& is_kept) const {
  Model kept(0, 0);
  kept.lines[0] = lines[0];
  kept.trend = trend;
  kept.lines.reserve(lines.size());
  for (std::size_t k = 1; k < lines.size(); ++k) {
    if (is_kept[k]) kept.lines.push_back(lines[k]);
  }
  return kept;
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
