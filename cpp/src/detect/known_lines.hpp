#pragma once

// Lines at frequencies that are fixed in advance, and so pay no penalty for a search.

#include <vector>

#include "fit/fit.hpp"
#include "koopspec/analyze.hpp"
#include "model/undetected.hpp"

namespace koopspec::detail {

/// Returns `options.known` in cycles per sample, rising and without repeats. Throws
/// std::invalid_argument for those that a record of `count` samples cannot hold or tell apart.
std::vector<double> known_frequencies(const AnalysisOptions& options, std::size_t count,
                                      bool is_complex,
                                      std::optional<double> duration = std::nullopt);

/// Adds line k, which was tested and is not significant.
void add_undetected(UndetectedTable& table, const Fit& fit, std::size_t k);

}  // namespace koopspec::detail
