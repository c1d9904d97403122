#pragma once

#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// As std::nth_element, but in a third of the time: noise would mislead a branch on each value.
double nth_smallest(std::vector<double>& values, std::size_t rank);

/// The value that this share of the others lie below. There must be one, and the share is under 1.
inline double quantile(std::vector<double> values, double share) {
  return nth_smallest(values, std::size_t(share * double(values.size())));
}

}  // namespace koopspec::detail
