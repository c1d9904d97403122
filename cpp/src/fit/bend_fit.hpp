#pragma once

#include <cstddef>
#include <optional>

#include "fit/direct_design.hpp"
#include "fit/fit.hpp"

namespace koopspec::detail {

/// The gain in log-likelihood that each term of a bend must bring.
constexpr double bend_term_penalty = 2.5;

/// A line of real data has an envelope only in as much detail as it has cycles.
std::size_t most_bend_terms(const DirectDesign& design, const Line& line);

/// Line k of a fit, with a rate and a frequency that depend on its amplitude, as they do under drag
/// or dry friction, in a soft spring, and in an instability that saturates.
///
/// The logarithm of the line gets a polynomial in a power of its plain envelope, with as many terms
/// as pay. Its own rate and frequency become the means under its energy. The other lines are held.
/// There is none if the line has too few cycles, or would both rise and fall, imitating beats.
std::optional<Line> bent_line(const DirectDesign& design, const Fit& fit, std::size_t k);

}  // namespace koopspec::detail
