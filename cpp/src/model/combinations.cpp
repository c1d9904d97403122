#include "model/combinations.hpp"

#include <algorithm>
#include <cstdlib>

#include "support/lazy.hpp"

namespace koopspec::detail {
namespace {

/// Appends every way to spend `left` on the integers from `place` on. The first that is not 0 is
/// positive.
void append_combinations(Combination& integers, std::size_t place, std::size_t rank, int left,
                         bool has_sign, std::vector<Combination>& found) {
  const bool is_last = place + 1 == rank;
  const int step = is_last ? std::max(2 * left, 1) : 1;
  for (int k = left; k >= (has_sign ? -left : 0); k -= step) {
    integers[place] = k;
    if (is_last) {
      found.push_back(integers);
    } else {
      append_combinations(integers, place + 1, rank, left - std::abs(k), has_sign || k != 0, found);
    }
  }
}

using Shells = std::vector<Lazy<std::vector<Combination>>>;

}  // namespace

int order_of(const Combination& integers) {
  int order = 0;
  for (const int k : integers) order += std::abs(k);
  return order;
}

double combination_count(std::size_t rank, int order) {
  // With i integers that are not 0 there are 2^i C(rank, i) C(order, i) of them.
  double count = 0;
  double term = 1;
  for (int i = 1; i <= std::min(int(rank), order); ++i) {
    term *= 2.0 * (int(rank) - i + 1) * (order - i + 1) / (i * i);
    count += term;
  }
  return count;
}

int highest_order(std::size_t rank, double count) {
  count = std::min(count, most_combinations);
  if (rank == 1) return std::max(int(count / 2), 2);
  int order = 2;
  while (combination_count(rank, order + 1) <= count) ++order;
  return order;
}

const std::vector<Combination>& combinations_of_order(std::size_t rank, int order) {
  // The tables are never freed, since a thread may still be in a search when the process exits.
  static const auto* const tables = new std::array<Lazy<Shells>, most_basic_frequencies>;
  const Shells& shells = tables->at(rank - 1).get(
      [&] { return Shells(std::size_t(highest_order(rank, most_combinations))); });
  return shells.at(std::size_t(order - 1)).get([&] {
    std::vector<Combination> found;
    Combination integers{};
    append_combinations(integers, 0, rank, order, false, found);
    return found;
  });
}

}  // namespace koopspec::detail
