#pragma once

#include <algorithm>
#include <vector>

namespace koopspec::detail {

/// C++20's std::erase_if. It calls `is_dropped` once for each value, in order.
template <class T, class Predicate>
void drop_if(std::vector<T>& values, Predicate is_dropped) {
  values.erase(std::remove_if(values.begin(), values.end(), is_dropped), values.end());
}

}  // namespace koopspec::detail
