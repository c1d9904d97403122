#pragma once

#include <vector>

#include "fit/line_fit.hpp"

namespace koopspec::detail {

/// The equations of one step of a fit for the shifts of its basic frequencies.
///
/// With K the integers of the lines, the equations H s = g for their shifts become
/// K^T H K b = K^T g. Each line counts in inverse proportion to its noise, as the errors of the
/// basis assume.
class TiedEquations {
 public:
  explicit TiedEquations(const LineFit& fit);

  /// Adds the equations H s = g of one group.
  void add(const LineGroup& group, const SmallMatrix& matrix, const double* pull);
  /// Sets the shift of each tied line, in bins.
  void solve(std::vector<double>& shifts) const;

 private:
  const LineFit& fit_;
  /// For each line, and 0 if it is free; empty if all are.
  std::vector<double> weight_;
  SmallMatrix matrix_;
  BasicFrequencies pull_ = {};
};

}  // namespace koopspec::detail
