#include "spectrum/continuum_table.hpp"

#include <algorithm>

namespace koopspec::detail {
namespace {

double at_node(const std::vector<double>& table, std::size_t node) {
  return table[table.size() > 1 ? node : 0];
}

}  // namespace

GridPoint::GridPoint(const std::vector<double>& nodes, double theta) {
  const auto right = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, theta);
  left = static_cast<std::size_t>(right - nodes.begin()) - 1;
  const double step = *right - nodes[left];
  fraction = step > 0 ? std::clamp((theta - nodes[left]) / step, 0.0, 1.0) : 0;
}

double GridPoint::value_of(const std::vector<double>& table) const {
  return (1 - fraction) * at_node(table, left) + fraction * at_node(table, left + 1);
}

ContinuumIntegral::ContinuumIntegral(const Continuum& continuum)
    : continuum_(continuum), at_nodes_(continuum.theta.size()) {
  for (std::size_t j = 1; j < at_nodes_.size(); ++j) {
    const double step = continuum.theta[j] - continuum.theta[j - 1];
    at_nodes_[j] = at_nodes_[j - 1] + step / 2 * (height(j - 1) + height(j));
  }
}

double ContinuumIntegral::height(std::size_t node) const {
  return continuum_.density[node] + at_node(continuum_.unresolved, node);
}

double ContinuumIntegral::operator()(double theta) const {
  const auto [left, fraction] = GridPoint(continuum_.theta, theta);
  const double step = continuum_.theta[left + 1] - continuum_.theta[left];
  const double part = fraction * ((2 - fraction) * height(left) + fraction * height(left + 1));
  // The bound keeps rounding from making the integral fall at a node.
  return std::min(at_nodes_[left] + step / 2 * part, at_nodes_[left + 1]);
}

double trapezoid(const std::vector<double>& nodes, const std::vector<double>& table) {
  if (table.size() == 1) return table[0] * (nodes.back() - nodes.front());
  double sum = 0;
  for (std::size_t j = 1; j < nodes.size(); ++j) {
    sum += (nodes[j] - nodes[j - 1]) / 2 * (table[j] + table[j - 1]);
  }
  return sum;
}

}  // namespace koopspec::detail
