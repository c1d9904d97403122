#include "fit/gauss_newton.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "fit/shifts.hpp"
#include "fit/step.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. A Jacobian taken this far away slows the convergence by about as much in each step.
constexpr double stale_shift = 0.01;
constexpr double stale_shift_with_gaps = 0.04;
constexpr double first_ridge = 1e-3;
// A trial of damped lines also ends once a step gains only this share of the sum of squares.
constexpr double trial_tolerance = 1e-4;

/// Whether the Jacobians of `taken` do not serve for these lines of the model.
bool is_stale(const Design& design, const LineGroup& taken, const std::vector<std::size_t>& lines,
              const Model& model) {
  if (taken.theta.size() != lines.size() || design.fits_decay) return true;
  const double reach = design.record.has_gaps ? stale_shift_with_gaps : stale_shift;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    const double moved = std::abs(model.lines[lines[j]].theta - taken.theta[j]) * design.length;
    if (moved <= reach) continue;
    // A line on its own has the same Jacobian nearby, unless it is close to its mirror image.
    if (moved > 1 || taken.terms() > 1 || design.leakage(2 * taken.theta[j]) >= 1e-3) return true;
  }
  return false;
}

/// Gives each group the Jacobians of an earlier one at the same frequencies, if there is one.
void copy_jacobians(const Design& design, const Model& model, const std::vector<LineGroup>& earlier,
                    std::vector<LineGroup>& groups) {
  std::vector<std::pair<double, std::size_t>> firsts;
  firsts.reserve(earlier.size());
  for (const LineGroup& each : earlier) firsts.emplace_back(each.theta[0], firsts.size());
  std::sort(firsts.begin(), firsts.end());
  for (LineGroup& group : groups) {
    const double theta = model.lines[group.lines[0]].theta;
    const auto near = std::lower_bound(firsts.begin(), firsts.end(),
                                       std::pair(theta - 0.5 / design.length, std::size_t{0}));
    if (near == firsts.end()) continue;
    const LineGroup& taken = earlier[near->second];
    if (taken.polynomials != group.polynomials || is_stale(design, taken, group.lines, model))
      continue;
    group.theta = taken.theta;
    group.jacobians = taken.jacobians;
    group.responses = taken.responses;
  }
}

/// Keeps the lines in the band and apart. Returns whether that changed the residual.
bool tidy(const Design& design, const NoiseModel& noise, Model& model, Linearisation& jacobians) {
  std::vector<Line>& lines = model.lines;
  const double bin = 1 / design.length;
  bool has_changed = false;
  for (Line& line : lines) {
    if (is_fixed(line.theta, design.record.is_complex) || line.origin == Origin::known) continue;
    line.theta -= std::nearbyint(line.theta);
    if (design.record.is_complex) continue;
    if (line.theta < 0) {
      line.theta = -line.theta;
      for (int& integer : line.integers) integer = -integer;
      for (Complex& amplitude : line.amplitudes) amplitude = std::conj(amplitude);
      jacobians = {};
    }
    if (line.theta > 0.5 - nyquist_reach * bin) {
      line.move_to_nyquist();
      has_changed = true;
    }
  }
  const std::vector<std::size_t> rising = model.rising();
  const auto strength = [&](std::size_t k) {
    return k == 0 || lines[k].is_held() ? infinity : noise.squared_norm(lines[k].amplitudes.data());
  };
  std::vector<bool> is_kept(lines.size(), true);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const std::size_t j = rising[i];
    const std::size_t k = rising[(i + 1) % lines.size()];
    if (circular_distance(lines[k].theta, lines[j].theta) >= least_separation * bin ||
        std::min(strength(j), strength(k)) == infinity) {
      continue;
    }
    is_kept[strength(j) > strength(k) ? k : j] = false;
    has_changed = true;
  }
  if (!has_changed) return false;
  model = model.keeping([&](std::size_t k) { return is_kept[k]; });
  jacobians = {{}, {}, std::make_shared<Linearisation>(std::move(jacobians))};
  return true;
}

/// Damped lines may lie on top of each other, where a plain step goes far astray. So each step must
/// lower the sum of squares, taken at the best amplitudes, or is tried again with Marquardt's
/// ridge.
bool marquardt(const Design& design, const NoiseModel& noise, Model& model,
               Linearisation& jacobians, int steps) {
  struct Point {
    Model model;
    std::vector<LineGroup> groups;
    Correlations sums;
    double squares;
  };
  std::optional<Point> best;
  double ridge = shift_ridge;
  for (int done = 0; done < steps; ++done) {
    jacobians.update(design, noise, model);
    const Correlations sums = design.correlate(model, noise);
    const Step fresh(design, noise, model, jacobians.groups, sums, ridge);
    const double squares = sums.mean_level * design.energy - fresh.amplitude_gain();
    const bool is_better = fresh.is_usable() && (!best || squares < best->squares);
    if (is_better) best = {model, jacobians.groups, sums, squares};
    if (!best) return true;
    ridge = is_better ? std::max(ridge / 10, shift_ridge) : std::max(ridge * 30, first_ridge);
    model = best->model;
    const Step step(design, noise, model, best->groups, best->sums, ridge);
    const double level = std::max(best->squares, 0.0) / design.energy / double(model.channels());
    const double rough = steps < final_steps ? trial_tolerance * best->squares : 0;
    const bool has_converged =
        step.shift_gain() < std::max(step_tolerance * level, rough) + noise.rounding_level();
    if (has_converged || done + 1 == steps) {
      // The last step is not tested, so it takes only the amplitudes unless it is tiny.
      Step(design, noise, model, best->groups, best->sums,
           is_better && has_converged ? ridge : 1e30)
          .apply(1, model);
      return has_converged;
    }
    step.apply(1, model);
    if (fold_damped_lines(design, model)) best.reset();
  }
  return false;
}

}  // namespace

void Linearisation::update(const Design& design, const NoiseModel& noise, const Model& model) {
  if (groups.empty()) {
    groups = design.group(model);
    places.resize(model.lines.size());
    for (std::size_t g = 0; g < groups.size(); ++g) {
      for (std::size_t j = 0; j < groups[g].lines.size(); ++j) places[groups[g].lines[j]] = {g, j};
    }
    if (earlier) copy_jacobians(design, model, std::exchange(earlier, {})->groups, groups);
  }
  std::vector<LineGroup*> stale;
  for (LineGroup& group : groups) {
    if (!is_stale(design, group, group.lines, model)) continue;
    group.theta.clear();
    if (design.fits_decay) group.damped = model.lines;
    for (const std::size_t line : group.lines) group.theta.push_back(model.lines[line].theta);
    stale.push_back(&group);
  }
  if (!stale.empty()) design.linearise(stale, noise);
}

bool gauss_newton(const Design& design, const NoiseModel& noise, Model& model,
                  Linearisation& jacobians, int steps) {
  if (design.fits_decay) return marquardt(design, noise, model, jacobians, steps);
  double stride = 1;
  double last_level = infinity;
  for (int done = 0; done < steps; ++done) {
    jacobians.update(design, noise, model);
    const Correlations sums = design.correlate(model, noise);
    // Far from the optimum a step can overshoot.
    if (sums.mean_level > 1.2 * last_level + noise.rounding_level()) stride /= 2;
    // While the errors of the fit are most of the residual, they would pass for further lines.
    if (done > 0 && sums.mean_level < last_level / 2) steps = std::min(steps + 1, final_steps);
    last_level = sums.mean_level;
    const Step step(design, noise, model, jacobians.groups, sums);
    if (!step.is_usable()) break;
    step.apply(stride, model);
    if (tidy(design, noise, model, jacobians)) {
      last_level = infinity;
    } else if (step.is_negligible(sums.mean_level)) {
      return true;
    }
  }
  return steps >= final_steps;
}

}  // namespace koopspec::detail
