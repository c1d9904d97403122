// Algorithms on whole containers, most of which C++20 has.

#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

namespace koopspec::detail {

template <class Range, class Predicate>
bool any_of(const Range& values, Predicate holds) {
  return std::any_of(values.begin(), values.end(), holds);
}

template <class Range, class Predicate>
bool all_of(const Range& values, Predicate holds) {
  return std::all_of(values.begin(), values.end(), holds);
}

template <class Range, class Predicate>
bool none_of(const Range& values, Predicate holds) {
  return !any_of(values, holds);
}

template <class Range>
bool contains(const Range& values, const typename Range::value_type& value) {
  return std::find(values.begin(), values.end(), value) != values.end();
}

template <class Range>
auto sum_of(const Range& values) {
  return std::reduce(values.begin(), values.end());
}

/// These three need at least one value.
template <class Range>
auto mean_of(const Range& values) {
  return sum_of(values) / double(values.size());
}

template <class Range>
auto max_of(const Range& values) {
  return *std::max_element(values.begin(), values.end());
}

template <class Range>
auto min_of(const Range& values) {
  return *std::min_element(values.begin(), values.end());
}

/// The first of the values with the highest key. There must be one.
template <class Range, class Key>
const auto& highest_by(const Range& values, Key key) {
  return *std::max_element(values.begin(), values.end(),
                           [&](const auto& a, const auto& b) { return key(a) < key(b); });
}

/// The results of a function of each value.
template <class Range, class Function>
auto mapped(const Range& values, Function function) {
  std::vector<std::decay_t<decltype(function(*values.begin()))>> results;
  results.reserve(values.size());
  for (const auto& value : values) results.push_back(function(value));
  return results;
}

/// Calls `is_dropped` once for each value, in order.
template <class T, class Predicate>
void drop_if(std::vector<T>& values, Predicate is_dropped) {
  values.erase(std::remove_if(values.begin(), values.end(), is_dropped), values.end());
}

template <class T>
void keep_first(std::vector<T>& values, std::size_t most) {
  if (values.size() > most) values.erase(values.begin() + std::ptrdiff_t(most), values.end());
}

template <class T>
void sort_unique(std::vector<T>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

/// Puts the highest key first. Values with equal keys keep their order.
template <class T, class Key>
void sort_falling(std::vector<T>& values, Key key) {
  std::stable_sort(values.begin(), values.end(),
                   [&](const T& a, const T& b) { return key(a) > key(b); });
}

/// The indices from `first` up to `end`.
inline std::vector<std::size_t> indices(std::size_t first, std::size_t end) {
  std::vector<std::size_t> all(end - first);
  std::iota(all.begin(), all.end(), first);
  return all;
}

/// Those indices, with the highest key first.
template <class Key>
std::vector<std::size_t> ranked_by(std::size_t first, std::size_t end, Key key) {
  std::vector<std::size_t> order = indices(first, end);
  sort_falling(order, key);
  return order;
}

inline std::vector<std::size_t> falling_order(const std::vector<double>& values) {
  return ranked_by(0, values.size(), [&](std::size_t j) { return values[j]; });
}

}  // namespace koopspec::detail
