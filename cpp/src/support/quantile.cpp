#include "support/quantile.hpp"

#include <algorithm>
#include <utility>

namespace koopspec::detail {

double nth_smallest(std::vector<double>& values, std::size_t rank) {
  std::size_t first = 0;
  std::size_t end = values.size();
  while (end - first > 8) {
    const auto [lower, upper] = std::minmax(values[first], values[end - 1]);
    const double pivot = std::min(std::max(values[(first + end) / 2], lower), upper);
    std::size_t low = first;
    for (std::size_t j = first; j < end; ++j) {
      const double value = std::exchange(values[j], values[low]);
      values[low] = value;
      low += std::size_t(value < pivot);
    }
    // Equal or ordered values can stall this, and the library has a cure for that.
    const std::size_t dropped = rank < low ? end - low : low - first;
    if (dropped <= (end - first) / 256) break;
    (rank < low ? end : first) = low;
  }
  std::nth_element(values.data() + first, values.data() + rank, values.data() + end);
  return values[rank];
}

}  // namespace koopspec::detail
