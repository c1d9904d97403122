#pragma once

// The use of the basic frequencies in the fit. docs/motion.md gives the method.

#include <optional>
#include <utility>
#include <vector>

#include "analysis/line_search.hpp"
#include "result/frequency_lattice.hpp"

namespace koopspec::detail {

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

/// Ties the atoms of a finished search to their basic frequencies, and adds the combinations that
/// are significant where the basis predicts them.
///
/// Returns the lattice of the fit's lines, the mean first. It returns nothing if there are too few
/// atoms for a relation.
std::optional<FrequencyLattice> tie_lines(LineFit& fit, Periodogram& periodogram,
                                          const Thresholds& thresholds, SearchResult& result);

}  // namespace koopspec::detail
