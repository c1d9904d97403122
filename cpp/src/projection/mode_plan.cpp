#include "projection/mode_plan.hpp"

#include <stdexcept>
#include <string>

#include "support/decimal.hpp"

namespace koopspec::detail {
namespace {

/// The product of a frequency and dt may miss 1/2 by rounding.
constexpr double nyquist_slack = 1e-12;
/// Lines closer than this many bins of the planned length amplify noise more than fifty-fold.
constexpr double least_separation = 0.01;
/// Below this span, doubling would cost more passes over the sums than the snapshots themselves.
constexpr std::uint64_t least_span = 16;

void require_within(const char* name, std::uint64_t value, std::uint64_t least,
                    std::uint64_t most) {
  if (value >= least && value <= most) return;
  throw std::invalid_argument(name + std::to_string(value) + " is not allowed; use " +
                              std::to_string(least) + " to " + std::to_string(most));
}

void validate_line(const ModePlan& plan, std::size_t line) {
  const double theta = plan.theta(line);
  const bool is_real = plan.field == Field::real;
  const std::string name = "the frequency " + with_digits(plan.frequencies[line]);
  const double nyquist = 0.5 / plan.dt;
  if (!(std::abs(theta) <= 0.5 + nyquist_slack) || (is_real && theta < 0)) {
    throw std::invalid_argument(name + " is outside " + with_digits(is_real ? 0 : -nyquist) +
                                " to " + with_digits(nyquist) +
                                ", the range of dt=" + with_digits(plan.dt) +
                                "; give cycles per unit of dt, or the line's alias in that range");
  }
  const auto require_apart = [&](double other, const std::string& what, const char* remedy) {
    const double distance = circular_distance(theta, other);
    if (distance * static_cast<double>(plan.steps) >= least_separation) return;
    throw std::invalid_argument(name + " cannot be told from " + what +
                                " in steps=" + std::to_string(plan.steps) + "; " + remedy);
  };
  require_apart(0, "the mean", "leave it out, since the mean is always fitted");
  if (is_real && !plan.is_alternating(theta)) {
    require_apart(-theta, "its mirror image", "give the Nyquist frequency itself");
  }
  for (std::size_t other = 0; other < line; ++other) {
    require_apart(plan.theta(other), with_digits(plan.frequencies[other]), "leave one of them out");
  }
}

}  // namespace

bool ModePlan::is_alternating(double theta) const {
  return field == Field::real && std::abs(theta - 0.5) <= nyquist_slack;
}

std::size_t ModePlan::fewest_snapshots() const {
  std::size_t unknowns = 1;
  for (std::size_t line = 0; line < lines(); ++line) {
    unknowns += field == Field::complex || is_alternating(theta(line)) ? 1 : 2;
  }
  return unknowns;
}

std::uint64_t ModePlan::span(std::uint64_t count) const {
  std::uint64_t span = steps;
  for (std::uint64_t half = (span + 1) / 2; half > count && half >= least_span;
       half = (half + 1) / 2) {
    span = half;
  }
  return span;
}

void ModePlan::validate() const {
  if (lines() == 0 || lines() > max_mode_lines) {
    throw std::invalid_argument("there are " + std::to_string(lines()) +
                                " frequencies; give 1 to " + std::to_string(max_mode_lines));
  }
  if (!(dt > 0) || !std::isfinite(dt)) {
    throw std::invalid_argument("dt=" + with_digits(dt) +
                                " is not allowed; use a finite number > 0");
  }
  require_within("channels=", channels, 0, max_mode_channels);
  require_within("steps=", steps, fewest_snapshots(), max_mode_steps);
  for (std::size_t line = 0; line < lines(); ++line) validate_line(*this, line);
}

}  // namespace koopspec::detail
