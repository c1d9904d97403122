#pragma once

#include <vector>

#include "koopspec/analyze.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// What analyze() finds in each channel on its own, bit for bit. An error names its channel.
std::vector<Verdict> channel_verdicts(const SampleView& samples, const AnalysisOptions& options,
                                      const Execution& execution);

}  // namespace koopspec::detail
