#include <algorithm>
#include <stdexcept>

#include "analysis/options.hpp"
#include "koopspec/analyze.hpp"

namespace koopspec {

// For now the samples are judged from their moments, so no trend can be removed.
Spectrum analyze(const SampleView& samples, const AnalysisOptions& options,
                 const Execution& execution) {
  detail::checked_labels(options, samples.is_complex(), samples.channels);
  if (samples.count < 2) throw std::invalid_argument("the series needs at least 2 samples");
  const std::size_t order =
      options.order.value_or(std::clamp<std::size_t>(samples.count / 4, 1, 65536));
  MomentAccumulator accumulator(std::min(order, samples.count - 1), samples.channels,
                                samples.is_complex() ? Field::complex : Field::real);
  accumulator.update(samples, execution);
  return analyze(accumulator, options, execution);
}

}  // namespace koopspec
