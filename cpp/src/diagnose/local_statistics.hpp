#pragma once

// The course of a record's second-order statistics through time, in bounded memory.

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// One statistic of a record in each of a row of cells or windows, as its departure from the level
/// that it has in the last quarter of the record. The channels are pooled, and the unit is the
/// record's standard deviation (for a mean) or its variance (for a variogram) in that quarter.
struct LocalStatistic {
  /// The numbers in a cell: several for the mean of several channels, else 1.
  std::size_t width = 1;
  /// The departures, (cells, width), each multiplied by the presence of its cell.
  std::vector<double> departure;
  /// The share of each cell that is not a gap.
  std::vector<double> presence;
  /// The level from which a variogram departs.
  double level = 0;
  bool is_variogram = false;

  std::size_t size() const { return presence.size(); }
};

struct LocalStatistics {
  /// The steps in a cell.
  std::size_t cell_steps = 1;
  /// The mean, then the variograms |y[i + lag] - y[i]|^2 / 2, which stop a lag short of the end.
  /// There are none if the record is constant.
  std::vector<LocalStatistic> statistics;
};

/// Cuts a record into at most 1024 cells, and takes the statistics of each.
LocalStatistics local_statistics(const SampleView& samples, const Execution& execution);

}  // namespace koopspec::detail
