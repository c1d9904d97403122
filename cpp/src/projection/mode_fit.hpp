#pragma once

// Least squares on the sums of a ModeAccumulator. Nothing here depends on the number of channels.

#include <vector>

#include "projection/mode_basis.hpp"

namespace koopspec::detail {

struct RefinedLines {
  /// In cycles per unit of dt.
  std::vector<double> frequency;
  std::vector<bool> at_limit;
};

// Both functions take sums of samples whose plain mean has been subtracted, and throw
// std::invalid_argument if the record cannot tell the lines apart.

/// The frequencies that leave the least residual. `products` is the lower triangle, row by row, of
/// the sum over the channels of s s^T, where s is the vector of a channel's line sums.
RefinedLines refine_lines(const ModeRecord& record, const double* products);

/// The linear map from a channel's line sums to the real and imaginary part of each mode, and then
/// of what the fit adds to the plain mean. It has a row of 2 (lines + 1) values for each sum.
std::vector<double> mode_weights(const ModeRecord& record, const std::vector<double>& frequencies);

}  // namespace koopspec::detail
