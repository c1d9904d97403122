#pragma once

#include "detect/thresholds.hpp"
#include "koopspec/analyze.hpp"

namespace koopspec::detail {

/// Whether the options give the samples times, errors or groups of their own.
inline bool needs_true_times(const AnalysisOptions& options) {
  return !options.t.empty() || !options.sigma.empty() || !options.groups.empty() ||
         options.max_frequency.has_value();
}

/// analyze() for such samples. The spectrum's dt is 1/2 over the highest frequency searched.
Spectrum analyze_at_true_times(const SampleView& samples, const AnalysisOptions& options,
                               const Execution& execution, Thresholds thresholds = {});

}  // namespace koopspec::detail
