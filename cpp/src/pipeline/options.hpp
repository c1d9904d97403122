#pragma once

#include <cstddef>

#include "koopspec/analyze.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

constexpr int highest_trend_degree = 20;

/// Throws std::invalid_argument for an option that no record allows, and returns the labels of the
/// result. Every entry point calls it before any work.
Labels checked_labels(const AnalysisOptions& options, bool is_complex, std::size_t channels);

}  // namespace koopspec::detail
