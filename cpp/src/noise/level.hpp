#pragma once

// The level of the noise in a stretch of a periodogram that may also hold lines.

#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// The number of channels of equal noise whose summed periodogram would scatter as these values do,
/// from 1 to `channels`. Values `spacing` apart must be independent.
///
/// For n channels the logarithm of a ratio of two values has a median size of about 1 / sqrt(n). A
/// slope of the spectrum, or a few lines, hardly change that.
double effective_channels(const double* values, std::size_t count, std::size_t spacing,
                          std::size_t channels);

/// A stretch of a periodogram, with each value raised by `floor`, whose noise is from this many
/// effective channels.
struct PowerStretch {
  PowerStretch(const double* values, std::size_t count, double floor, double channels);

  double total;
  double largest;
  /// The mean of the noise, from the geometric mean or for several channels the median. A few
  /// lines, or the holes that fitted lines leave, do not move it.
  double level;
};

/// The mean of noise from this many effective channels, judged by the median of its values.
double level_from_median(std::vector<double> values, double channels);

/// A trimmed mean, for the variance of noise of any colour. It reorders the values.
double mean_without_highest(std::vector<double>& values, std::size_t left_out);

}  // namespace koopspec::detail
