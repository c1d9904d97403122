#pragma once

// Lines at frequencies that are fixed in advance, and so pay no penalty for a search.

#include <vector>

#include "detect/line_search.hpp"
#include "koopspec/analyze.hpp"
#include "model/undetected.hpp"

namespace koopspec::detail {

/// Returns `options.known` in cycles per sample, rising and without repeats. Throws
/// std::invalid_argument for those that a record of `count` samples cannot hold or tell apart.
std::vector<double> known_frequencies(const AnalysisOptions& options, std::size_t count,
                                      bool is_complex);

/// Does as search_lines, with lines held at the `known` frequencies. Those that are not significant
/// leave the fit for `undetected`. The search and the known lines each get half of the false-alarm
/// rate.
SearchResult search_with_known(LineFit& fit, Periodogram& periodogram,
                               const std::vector<double>& known, const Thresholds& thresholds,
                               const std::function<void()>& next_round,
                               UndetectedTable& undetected);

/// Brings the periodogram, the precision and the judgements of the held lines up to date with the
/// fit. The other lines must be those of `result`, in their places, and keep their judgements.
void judge_held_lines(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
                      SearchResult& result);

/// Drops lines from both the fit and the result, and refits the rest. Returns false if that lost
/// further lines, so that the two no longer agree.
bool keep_lines(LineFit& fit, SearchResult& result, const std::vector<bool>& is_kept);

}  // namespace koopspec::detail
