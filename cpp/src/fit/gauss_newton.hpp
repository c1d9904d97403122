#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "fit/design.hpp"

namespace koopspec::detail {

/// A true line converges in a few steps. Other candidates may never, and must not hold things up.
constexpr int trial_steps = 5;
constexpr int final_steps = 40;

/// The Jacobians of a model, which serve again while its lines stay near.
struct Linearisation {
  /// Groups the lines if there are no groups, and takes anew the Jacobians that are stale.
  void update(const Design& design, const NoiseModel& noise, const Model& model);
  /// The entry of LineGroup::responses for a line.
  double response(std::size_t line, std::size_t jacobian) const {
    return groups[places[line].first].responses[jacobian][places[line].second];
  }

  std::vector<LineGroup> groups;
  /// The group of each line, and its place there.
  std::vector<std::pair<std::size_t, std::size_t>> places;
  /// Those of another model under the same noise. The first update copies the groups that both
  /// have.
  std::shared_ptr<const Linearisation> earlier;
};

/// Moves `model` towards the nearest least-squares optimum, in all channels at once. Returns
/// whether more steps would be of no use.
///
/// It goes on past `steps` for as long as each step halves the residual. Of two free lines that run
/// together the weaker is dropped. `jacobians` is empty, or belongs to these lines and this noise.
bool gauss_newton(const Design& design, const NoiseModel& noise, Model& model,
                  Linearisation& jacobians, int steps);

}  // namespace koopspec::detail
