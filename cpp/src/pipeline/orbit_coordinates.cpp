#include "pipeline/orbit_coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "model/frequency_lattice.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// In bins: how far two coordinates may differ on one frequency.
constexpr double coordinate_tolerance = 0.01;
// The basic frequencies of one coordinate are combinations of those of the orbit, up to this order.
constexpr int highest_coordinate_order = 6;

/// Whether theta is within `reach` of a combination of the tunes, of at most this order.
bool is_spanned(double theta, const std::vector<Tune>& tunes, int highest, double reach) {
  FrequencyLattice lattice;
  for (const Tune& tune : tunes) {
    if (!std::isnan(tune.theta) && lattice.rank < most_basic_frequencies)
      lattice.theta[lattice.rank++] = tune.theta;
  }
  if (lattice.rank == 0) return false;
  for (int order = 1; order <= std::min(highest, highest_order(lattice.rank, 500)); ++order) {
    for (const Combination& k : combinations_of_order(lattice.rank, order)) {
      if (std::abs(std::abs(lattice.frequency(k)) - std::abs(theta)) < reach) return true;
    }
  }
  return false;
}

bool has_one_fundamental(const std::vector<Tune>& tunes, double reach) {
  return any_of(tunes, [&](const Tune& fundamental) {
    return all_of(tunes, [&](const Tune& tune) {
      return std::isnan(tune.theta) ||
             is_spanned(tune.theta, {fundamental}, highest_coordinate_order, reach);
    });
  });
}

}  // namespace

OrbitMotion joint_motion(const std::vector<OrbitMotion>& coordinates, std::size_t steps,
                         bool is_complex) {
  if (coordinates.size() == 1) return coordinates[0];
  const double reach = coordinate_tolerance / double(steps);
  OrbitMotion joint{{}, 1, Regime::constant};
  const auto is_new = [&](const Tune& tune) {
    return !is_spanned(tune.theta, joint.basis, highest_coordinate_order, reach);
  };
  for (const OrbitMotion& each : coordinates) {
    if (std::isnan(each.atomic_fraction)) return {};
    joint.regime = std::max(joint.regime, each.regime);
    if (each.regime != Regime::constant)
      joint.atomic_fraction = std::min(joint.atomic_fraction, each.atomic_fraction);
    if (each.basis.empty()) {
      joint.basis.emplace_back();
      continue;
    }
    const Tune& tune = each.basis[0];
    // In chaos, a position and its momentum agree only to about the drift.
    const double wander = is_complex || std::isnan(tune.drift) ? 0 : std::abs(tune.drift);
    const bool is_repeated = is_spanned(tune.theta, joint.basis, 1, reach + wander);
    if (is_repeated && !is_complex) continue;
    const auto next = std::find_if(each.basis.begin(), each.basis.end(), is_new);
    joint.basis.push_back(is_repeated && next != each.basis.end() ? *next : tune);
  }
  for (const OrbitMotion& each : coordinates) {
    for (const Tune& tune : each.basis) {
      if (is_new(tune)) joint.basis.push_back(tune);
    }
  }
  if (joint.regime == Regime::constant) joint.atomic_fraction = coordinates[0].atomic_fraction;
  if (joint.regime == Regime::periodic && !has_one_fundamental(joint.basis, reach))
    joint.regime = Regime::quasi_periodic;
  return joint;
}

}  // namespace koopspec::detail
