#pragma once

#include "detect/thresholds.hpp"
#include "koopspec/analyze.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// Throws std::invalid_argument if the record is too short for an analysis, or for its order.
void check_samples(const SampleView& samples, const AnalysisOptions& options);

/// The verdict on a record whose samples are at hand: the atoms are fitted to them, and the
/// continuum is taken from what the atoms leave. The false-alarm rate is that of `options`.
Verdict samples_verdict(const SampleView& samples, const AnalysisOptions& options,
                        const Execution& execution, Thresholds thresholds = {});

}  // namespace koopspec::detail
