#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// What the sum of products at lag k is divided by.
enum class Estimator {
  /// The number of products at that lag. The Toeplitz matrix may be indefinite.
  unbiased,
  /// The number of samples. The Toeplitz matrix is positive semidefinite.
  biased,
  /// The lag sum of the window exp(-1 / (t (1 - t))), by which the samples are multiplied first.
  /// Converges fastest on quasi-periodic data.
  tapered
};

/// The moments m_k = mean(y[i + k] conj(y[i])), k = 0..order, of each channel. Nothing is removed.
///
/// Returns channels * (order + 1) values, one channel after another. T is Complex, or double for
/// real samples. Products that touch a gap are left out. Costs O(count log order).
///
/// Throws std::invalid_argument if order >= count, if a sample is infinite, or if a lag has nothing
/// to divide by.
template <class T = Complex>
std::vector<T> moments(const SampleView& samples, std::size_t order,
                       Estimator estimator = Estimator::unbiased, const Execution& execution = {});

/// The moments m_k = mean over c of y[k, c] conj(y[0, c]), from independently drawn starts.
///
/// Each channel of `trajectories` is one trajectory. Returns trajectories.count values.
template <class T = Complex>
std::vector<T> ensemble_moments(const SampleView& trajectories, const Execution& execution = {});

}  // namespace koopspec
