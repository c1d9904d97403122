#include "fit/design.hpp"

#include <algorithm>
#include <utility>

#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t largest_tight_group = 48;
constexpr std::size_t largest_loose_group = 8;
// Keeps terms that the samples cannot tell apart from having infinite variances.
constexpr double jacobian_ridge = 1e-11;

}  // namespace

std::vector<LineGroup> join_lines(std::vector<Overlap> overlaps, const Model& model,
                                  std::size_t affordable) {
  sort_falling(overlaps, [](const Overlap& each) { return each.leakage; });
  const std::size_t largest = std::clamp(affordable, largest_loose_group, largest_tight_group);
  std::vector<LineGroup> groups(model.lines.size());
  std::vector<std::size_t> owner(groups.size());
  for (std::size_t k = 0; k < groups.size(); ++k) groups[owner[k] = k].lines = {k};
  groups[0].polynomials = model.degree();
  double least = 0;
  for (const Overlap& overlap : overlaps) {
    if (overlap.leakage < least) break;
    const std::size_t into = std::min(owner[overlap.first], owner[overlap.second]);
    const std::size_t from = std::max(owner[overlap.first], owner[overlap.second]);
    const std::size_t size = groups[into].lines.size() + groups[from].lines.size();
    if (into == from) continue;
    if (size > (overlap.leakage > tight_leakage ? largest : largest_loose_group)) {
      // A cut bounds the rate of convergence, which joins of less leakage would not improve.
      least = std::max(least, std::min(overlap.leakage, tight_leakage) / 4);
      continue;
    }
    for (const std::size_t line : std::exchange(groups[from].lines, {})) {
      groups[owner[line] = into].lines.push_back(line);
    }
  }
  drop_if(groups, [](const LineGroup& group) { return group.lines.empty(); });
  for (LineGroup& group : groups) std::sort(group.lines.begin(), group.lines.end());
  return groups;
}

void eliminate(LineGroup& group, std::size_t index, SmallMatrix matrix, bool is_complex) {
  std::vector<double>& responses = group.responses[index];
  responses.clear();
  for (std::size_t k = 0; k < group.terms(); ++k) {
    const bool is_line = k < group.lines.size();
    // A fixed term of real data has no imaginary part.
    if (!is_complex && (!is_line || is_fixed(group.theta[k], false)))
      matrix(2 * k + 1, 2 * k + 1) = 0;
    const double trace = matrix(2 * k, 2 * k) + matrix(2 * k + 1, 2 * k + 1);
    if (is_line) responses.push_back(std::max(is_complex ? trace / 2 : trace, 1e-9));
  }
  group.jacobians[index] = Elimination(matrix, jacobian_ridge);
}

}  // namespace koopspec::detail
