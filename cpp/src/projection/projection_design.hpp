#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/projection.hpp"

namespace koopspec::detail {

/// A filter, out[j] = sum over k = -before..order of alpha_k y[j + k], given in one of two ways.
struct FilterDesign {
  std::size_t before = 0;
  /// alpha_-before..alpha_order, or nothing if the filter is given by `lines`.
  std::vector<Complex> coefficients;
  /// Frequencies, in cycles per sample, whose plain harmonic averages add up to the filter.
  std::vector<double> lines;
  /// Every alpha_k is real.
  bool is_real = false;
};

/// Lets the caller cancel between the stages of making a filter, which is slow at a high order.
inline void poll_design(const Execution& execution) {
  if (execution.progress) execution.progress(0);
}

FilterDesign design_filter(const Region& region, std::size_t order,
                           const ProjectionOptions& options, const Execution& execution);

/// The filter of the coefficients alpha_-N..alpha_N.
FilterDesign design_filter(const std::vector<Complex>& coefficients);

/// exp(-2 pi i theta k), to full precision however large k is.
Complex harmonic(double theta, std::size_t k);

}  // namespace koopspec::detail
