#pragma once

#include <functional>
#include <vector>

#include "detect/atom_test.hpp"
#include "fit/line_fit.hpp"
#include "model/frequency_lattice.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// What the search found out. The first two have an entry for each line that it leaves in the fit.
struct SearchResult {
  std::vector<LinePrecision> precision;
  std::vector<Judgement> judgements;
  /// Where rejected lines stood far above the background, highest first.
  std::vector<double> prominent;
  /// The search stopped at `most_lines`, and most of them were atoms.
  bool is_truncated = false;
  /// Lines were passed over because rounding of the samples can account for them.
  bool met_quantization = false;
};

/// The lines of a fit, the mean first, as the search for basic frequencies takes them.
std::vector<MeasuredLine> measured_lines(const LineFit& fit, const SearchResult& result);

/// A fit and its result, to go back to.
class FitState {
 public:
  FitState(const LineFit& fit, SearchResult result)
      : model_(fit.residual.model),
        level_(fit.level),
        constraints_(fit.constraints),
        result_(std::move(result)) {}

  void restore(LineFit& fit, Periodogram& periodogram, SearchResult& result) const {
    fit.level = level_;
    fit.constraints = constraints_;
    fit.restart(model_);
    result = result_;
    result.precision = fit.precision();
    periodogram.update();
  }

 private:
  LineModel model_;
  std::vector<double> level_;
  std::vector<Constraint> constraints_;
  SearchResult result_;
};

/// Proposes and fits lines until nothing stands out of the residual, and then judges them. Leaves
/// in `fit` the mean, the trend and the atoms. Calls `next_round` at the start of each round.
SearchResult search_lines(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
                          const std::function<void()>& next_round);

}  // namespace koopspec::detail
