#include "model/near_locking.hpp"

#include <cmath>

#include "model/line_matcher.hpp"

namespace koopspec::detail {

std::optional<Finding> find_locking(const FrequencyLattice& lattice,
                                    const std::vector<MeasuredLine>& lines, double length) {
  // A relation that is not believed gets a note if it is less likely than this by chance.
  constexpr double notable_chance = 0.03;
  constexpr int highest_round_integer = 100;
  if (lattice.rank != 2) return std::nullopt;
  const double a = std::abs(lattice.theta[0]);
  const double b = std::abs(lattice.theta[1]);
  const auto as = [&](double first, double second) {
    return Finding(finding::near_locking, Numbers{first, second, a / first});
  };
  // Round frequencies need no other line, and may have long integers, if they are precise enough.
  for (int second = 1; second <= highest_round_integer; ++second) {
    const double first = std::round(second * a / b);
    if (first < 1 || first > highest_round_integer) continue;
    const double reach = matching_errors * lattice.error({second, int(first)});
    if (std::abs(second * a - first * b) < reach && second * reach / b < notable_chance / 10)
      return as(first, second);
  }
  if (lattice.evidence == 0) return std::nullopt;
  const Match relation = LineMatcher(lines, length).best_relation(lattice);
  const Combination& k = relation.integers;
  const bool is_aliased = std::abs(frequency_of(k, lattice.theta, 2)) > 0.5;
  if (relation.chance > notable_chance || is_aliased || k[0] * k[1] == 0) return std::nullopt;
  return as(std::abs(k[1]), std::abs(k[0]));
}

}  // namespace koopspec::detail
