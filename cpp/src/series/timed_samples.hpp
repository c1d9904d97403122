#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "series/sampling.hpp"

namespace koopspec::detail {

/// The squared errors of some rows, over their median; or 1 for each, without errors. Throws
/// std::invalid_argument for an error that is not finite and above 0.
std::vector<double> relative_variances(const std::vector<double>& sigma,
                                       const std::vector<std::size_t>& rows);

/// A checked copy of the rows that hold a value, oldest first, with their times, errors and groups.
class TimedSamples {
 public:
  /// Without `t` the rows are `dt` apart; `sigma` and `groups` may be empty too. Throws
  /// std::invalid_argument, naming the row, for a time or an error that cannot be used.
  TimedSamples(const SampleView& given, const std::vector<double>& t, double dt,
               const std::vector<double>& sigma, const std::vector<int>& groups);

  SampleView view() const;
  /// Rows [first, first + count) in steps of this length, with their middle at 0.
  Sampling in_steps(double step, std::size_t first, std::size_t count) const;
  /// A quantile of the steps above 0.
  double step_quantile(double share) const;
  /// If the rows are equally precise, and fill at least half of an even grid, moves them onto it
  /// with NaN in its gaps and returns its step. Only view() holds after that.
  std::optional<double> move_to_grid();

  /// The times count from the earliest, and the squared errors have the median 1.
  Sampling sampling;
  /// The earliest time.
  double origin = 0;
  /// The caller's label of each group, rising.
  std::vector<int> labels;

 private:
  bool is_complex_;
  /// The doubles in a row.
  std::size_t width_;
  std::vector<double> values_;
};

}  // namespace koopspec::detail
