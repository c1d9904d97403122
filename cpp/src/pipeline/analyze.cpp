#include "koopspec/analyze.hpp"

#include <utility>

#include "pipeline/from_samples.hpp"
#include "pipeline/from_times.hpp"
#include "pipeline/options.hpp"

namespace koopspec {

Spectrum analyze(const SampleView& samples, const AnalysisOptions& options,
                 const Execution& execution) {
  detail::Labels labels = detail::checked_labels(options, samples.is_complex(), samples.channels);
  detail::check_samples(samples, options);
  if (detail::needs_true_times(options))
    return detail::analyze_at_true_times(samples, options, execution);
  return {detail::verdict_with_averages(samples, options, execution), std::move(labels)};
}

}  // namespace koopspec
