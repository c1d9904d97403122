#pragma once

#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {

/// The top of a line near a point of a periodogram, from that value and the two beside it.
struct Summit {
  explicit Summit(const double* power) {
    // The fourth root of the main lobe is close to a parabola.
    const auto root = [&](int i) { return std::sqrt(std::sqrt(power[i])); };
    const double tilt = root(1) - root(-1);
    const double bend = 2 * root(0) - root(-1) - root(1);
    offset = bend > 0 ? tilt / (2 * bend) : 0;
    height = squared_modulus(squared_modulus(root(0) + tilt * offset / 4));
  }

  /// In points of the grid.
  double offset;
  double height;
};

}  // namespace koopspec::detail
