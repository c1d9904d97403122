#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

template <class T>
struct HankelFactor {
  /// F, row by row, with a column for each value of a window.
  std::vector<T> rows;
  /// A singular value of F below this is rounding error of the Gram matrix.
  double noise = 0;
};

/// A small matrix F with F^H F = c H^H H for some c > 0, where H has one row for every window of
/// order + 1 samples without a gap, in any channel. Least squares on H and on F are the same.
///
/// H is never formed: its Gram matrix is the lag sums plus corrections for the ends of each
/// stretch, and F is its pivoted Cholesky factor, cut at the numerical rank. Each channel's mean
/// bypasses the Gram matrix as a row of its own, so that a large offset does not drown the signal.
/// Memory is O(order^2). T is Complex, or double for real samples. Throws std::invalid_argument if
/// a sample is infinite or there is no complete window.
template <class T>
HankelFactor<T> hankel_factor(const SampleView& samples, std::size_t order,
                              const Execution& execution = {});

/// The same with c = 1, for windows of order + 1 whole snapshots, one after another, in which
/// channel a is multiplied by scales[a]. A gap in any channel breaks a window.
template <class T>
HankelFactor<T> block_hankel_factor(const SampleView& samples, std::size_t order,
                                    const std::vector<double>& scales,
                                    const Execution& execution = {});

}  // namespace koopspec::detail
