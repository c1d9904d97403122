#include "projection/mode_clock.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string>

#include "support/decimal.hpp"

namespace koopspec::detail {
namespace {

/// In units of dt. What a longer step has beyond this is a hole, for which no snapshot stands.
constexpr double longest_weighted_step = 4;

[[noreturn]] void refuse_time(double time, const std::string& reason) {
  throw std::invalid_argument("the time " + with_digits(time, 10) + " " + reason +
                              "; no snapshot was taken");
}

}  // namespace

ModeClock::ModeClock(const ModePlan& plan) : dt(plan.dt), sums(plan) {
  for (std::size_t line = 0; line < plan.lines(); ++line) {
    if (!plan.is_alternating(plan.theta(line))) continue;
    throw std::invalid_argument("with times, no line may lie at the Nyquist frequency; lower dt");
  }
  held.reserve(most_held + 1);
}

double ModeClock::weight(std::size_t row) const {
  double before = held[row].time - (row > 0 ? held[row - 1].time : released);
  double after = row + 1 < held.size() ? held[row + 1].time - held[row].time : before;
  if (before == infinity) before = after;
  return (std::min(before / dt, longest_weighted_step) +
          std::min(after / dt, longest_weighted_step)) /
         2;
}

std::uint64_t ModeClock::extent() const {
  return held.empty() ? 0 : std::uint64_t(std::round(step_at(held.back().time))) + 1;
}

std::size_t ModeClock::held_before(double time) const {
  const auto is_earlier = [&](const Held& snapshot) { return snapshot.time < time; };
  return std::size_t(std::count_if(held.begin(), held.end(), is_earlier));
}

void ModeClock::check(const double* times, std::size_t count, const ModePlan& plan) const {
  std::array<double, most_held + 1> latest{};
  std::size_t size = 0;
  for (const Held& snapshot : held) latest[size++] = snapshot.time;
  double first = origin;
  double last_released = released;
  for (std::size_t n = 0; n < count; ++n) {
    const double time = times[n];
    if (!std::isfinite(time)) refuse_time(time, "is not finite");
    if (time <= last_released) {
      refuse_time(time, "turns back by more than " + std::to_string(most_held) +
                            " snapshots, which are already summed: resume from a checkpoint of "
                            "that time, or go on after " +
                            with_digits(last_released, 10));
    }
    while (size > 0 && latest[size - 1] >= time) --size;
    if (size == 0 && last_released == -infinity) first = time;
    if ((time - first) / dt > double(plan.steps) + 0.5) {
      refuse_time(time, "is past the planned end, steps * dt = " +
                            with_digits(double(plan.steps) * dt, 10) + " after the first");
    }
    latest[size++] = time;
    if (size <= most_held) continue;
    last_released = latest[0];
    std::rotate(latest.begin(), latest.begin() + 1, latest.end());
    --size;
  }
}

void ModeClock::release(double span) {
  const Held first = held.front();
  if (!first.is_gap && present++ == 0) sums.clear();
  if (!first.is_gap || present == 0) sums.add(step_at(first.time), span, weight(0));
  released = first.time;
  held.erase(held.begin());
}

}  // namespace koopspec::detail
