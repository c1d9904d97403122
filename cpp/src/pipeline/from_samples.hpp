#pragma once

#include "detect/thresholds.hpp"
#include "koopspec/analyze.hpp"
#include "pipeline/history_fit.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// Throws std::invalid_argument if the record is too short for an analysis, or for its order.
void check_samples(const SampleView& samples, const AnalysisOptions& options);

/// The peaks of the continuum can cost far more than the atoms, and not every caller keeps them.
enum class Scope { whole, atoms };

/// The verdict on a record whose samples are at hand: the atoms are fitted to them, and the
/// continuum is taken from what the atoms leave. The false-alarm rate is that of `options`.
/// `history` holds the rows behind samples that were interpolated.
Verdict samples_verdict(const SampleView& samples, const AnalysisOptions& options,
                        const Execution& execution, Thresholds thresholds = {},
                        const History* history = nullptr, Scope scope = Scope::whole);

/// That verdict, with the long-time averages.
Verdict verdict_with_averages(const SampleView& samples, const AnalysisOptions& options,
                              const Execution& execution, const History* history = nullptr);

// The steps that samples at true times share.

/// All that there is to say if no channel varies.
Verdict constant_verdict(const SampleView& samples, const Record& record,
                         const AnalysisOptions& options);
/// Throws std::invalid_argument if a channel has too few samples for a trend of this degree.
void check_degree(const Record& record, std::size_t degree);
/// Sets the atoms, their basis, the undetected lines and the trend.
void add_atoms(Verdict& verdict, TiedResult tied, const Judge& judge);
void add_search_notes(Verdict& verdict, const Fit& fit, const SearchResult& search);

}  // namespace koopspec::detail
