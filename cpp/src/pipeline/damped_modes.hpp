#pragma once

#include <cstddef>

#include "detect/damped_search.hpp"
#include "koopspec/damped_modes.hpp"

namespace koopspec::detail {

constexpr std::size_t fewest_damped_samples = 8;

/// The times 0, 1, 2, ..., with equal errors.
Sampling even_sampling(std::size_t count);

/// The caller's time at the fit's time 0, and the caller's length of its unit.
struct Clock {
  double origin, step;
};

/// Line k of a fit, in the caller's units.
DampedMode damped_mode(const DirectDesign& design, const DampedFit& found, std::size_t k,
                       Clock clock, double false_alarm);

}  // namespace koopspec::detail
