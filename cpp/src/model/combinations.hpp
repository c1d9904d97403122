#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// The most basic frequencies that are sought. The tides have six.
constexpr std::size_t most_basic_frequencies = 8;

/// The integers k of a combination k . b of basic frequencies b. Its order is the sum of the |k_i|.
using Combination = std::array<int, most_basic_frequencies>;
using BasicFrequencies = std::array<double, most_basic_frequencies>;

int order_of(const Combination& integers);

/// k . b, which may lie outside the band.
inline double frequency_of(const Combination& integers, const BasicFrequencies& basis,
                           std::size_t rank) {
  double sum = 0;
  for (std::size_t i = 0; i < rank; ++i) sum += integers[i] * basis[i];
  return sum;
}

/// The number of combinations of `rank` frequencies with an order from 1 to `order`.
double combination_count(std::size_t rank, int order);

/// The combinations of one order, with one of each pair k and -k.
const std::vector<Combination>& combinations_of_order(std::size_t rank, int order);

/// The highest order, at least 2, up to which there are no more than `count` combinations.
/// combinations_of_order() takes the orders up to highest_order(rank, most_combinations).
int highest_order(std::size_t rank, double count);
constexpr double most_combinations = 20000;

}  // namespace koopspec::detail
