#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

namespace koopspec::detail {

/// Frequencies from -1/2 to 1/2, kept in order so as to find those near another.
class FrequencySet {
 public:
  FrequencySet() = default;
  explicit FrequencySet(std::vector<double> theta) : rising_(std::move(theta)) {
    std::sort(rising_.begin(), rising_.end());
  }

  void insert(double theta) { rising_.insert(first_from(theta), theta); }

  /// To the nearest, round the circle; or 1 if there is none.
  double distance(double theta) const {
    if (rising_.empty()) return 1;
    const auto above = first_from(theta);
    const double next = above == rising_.end() ? rising_.front() + 1 : *above;
    const double last = above == rising_.begin() ? rising_.back() - 1 : *(above - 1);
    return std::min(next - theta, theta - last);
  }

  std::size_t count_within(double theta, double reach) const {
    return std::size_t(first_from(theta + reach) - first_from(theta - reach));
  }

 private:
  std::vector<double>::const_iterator first_from(double theta) const {
    return std::lower_bound(rising_.begin(), rising_.end(), theta);
  }

  std::vector<double> rising_;
};

}  // namespace koopspec::detail
