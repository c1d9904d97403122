#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"

namespace koopspec::detail {

/// The Lorenz system (sigma = 10, rho = 28, beta = 8/3) at `samples` times `dt` apart, as packed
/// triples. The trajectory leaves `start`, and the first sample is taken once it is on the
/// attractor.
std::vector<double> lorenz(std::array<double, 3> start, std::size_t samples, double dt,
                           const Execution& execution = {});

}  // namespace koopspec::detail
