#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// The straight line through some values by weighted least squares. Every figure is a weighted
/// mean.
struct StraightLine {
  StraightLine(const std::vector<double>& times, const std::vector<double>& values,
               const std::vector<double>& weights) {
    double total = 0;
    for (std::size_t l = 0; l < times.size(); ++l) {
      total += weights[l];
      mean_time += weights[l] * times[l];
      mean += weights[l] * values[l];
    }
    mean_time /= total;
    mean /= total;
    for (std::size_t l = 0; l < times.size(); ++l) {
      const double time = times[l] - mean_time;
      const double value = values[l] - mean;
      time_variance += weights[l] / total * time * time;
      variance += weights[l] / total * value * value;
      slope += weights[l] / total * time * value;
    }
    slope /= time_variance;
  }

  double at(double time) const { return mean + slope * (time - mean_time); }
  /// The variance about the line.
  double scatter() const { return std::max(variance - slope * slope * time_variance, 0.0); }

  double mean_time = 0;
  double time_variance = 0;
  double mean = 0;
  double variance = 0;
  double slope = 0;
};

}  // namespace koopspec::detail
