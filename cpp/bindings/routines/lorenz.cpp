#include "routines/lorenz.hpp"

#include <cmath>

namespace koopspec::detail {
namespace {

using State = std::array<double, 3>;

constexpr double longest_time_step = 0.005;
constexpr double transient = 50;

State velocity(const State& x) {
  return {10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8.0 / 3 * x[2]};
}

State moved(const State& x, const State& direction, double time) {
  return {x[0] + time * direction[0], x[1] + time * direction[1], x[2] + time * direction[2]};
}

/// The classical Runge-Kutta method, in equal steps.
State advance(State x, double time) {
  const auto steps = static_cast<std::size_t>(std::ceil(time / longest_time_step));
  const double h = time / static_cast<double>(steps);
  for (std::size_t step = 0; step < steps; ++step) {
    const State k1 = velocity(x);
    const State k2 = velocity(moved(x, k1, h / 2));
    const State k3 = velocity(moved(x, k2, h / 2));
    const State k4 = velocity(moved(x, k3, h));
    x = moved(moved(moved(moved(x, k1, h / 6), k2, h / 3), k3, h / 3), k4, h / 6);
  }
  return x;
}

}  // namespace

std::vector<double> lorenz(State start, std::size_t samples, double dt,
                           const Execution& execution) {
  std::vector<double> states;
  states.reserve(3 * samples);
  State x = advance(start, transient);
  for (std::size_t i = 0; i < samples; ++i) {
    states.insert(states.end(), x.begin(), x.end());
    x = advance(x, dt);
    if (execution.progress) {
      execution.progress(static_cast<double>(i) / static_cast<double>(samples));
    }
  }
  return states;
}

}  // namespace koopspec::detail
