#pragma once

#include <cmath>
#include <vector>

namespace koopspec::detail {

/// first, first * ratio, first * ratio^2, ... until just before `limit`, rising or falling. Empty
/// unless `first` is positive and finite.
inline std::vector<double> geometric_steps(double first, double limit, double ratio) {
  std::vector<double> steps;
  double value = first;
  while (value > 0 && std::isfinite(value) && (ratio > 1 ? value < limit : value > limit)) {
    steps.push_back(value);
    value *= ratio;
  }
  return steps;
}

}  // namespace koopspec::detail
