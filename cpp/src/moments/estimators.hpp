#pragma once

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <string>

#include "koopspec/moments.hpp"
#include "moments/lag_sums.hpp"

namespace koopspec::detail {

inline void require_order_below_count(std::size_t order, std::size_t count) {
  if (order >= count) {
    throw std::invalid_argument("order=" + std::to_string(order) + " needs more than " +
                                std::to_string(order) + " samples, but the series has " +
                                std::to_string(count) +
                                "; use order <= " + std::to_string(count - 1));
  }
}

inline std::string in_channel(std::size_t channel, std::size_t channels) {
  return channels > 1 ? " in channel " + std::to_string(channel) : "";
}

/// Sets out[0..order] to the moments about sums.center() + shift. Under the biased estimator a
/// channel with no samples has zero moments; otherwise a lag with nothing to divide by is an error.
template <class T, class Out>
void estimate_moments(const LagSums<T>& sums, std::size_t order, T shift, Estimator estimator,
                      std::size_t channel, std::size_t channels, Out* out) {
  const double* const pairs = sums.pairs();
  const bool biased = estimator == Estimator::biased;
  // The window's lag sums come from an FFT, which knows them only to rounding of the largest.
  const double least = estimator == Estimator::tapered ? 1e-7 * pairs[0] : 0;
  const auto is_usable = [least](double count) { return count > least; };
  const double* const end = pairs + order + 1;
  const double* const unusable = biased ? end : std::find_if_not(pairs, end, is_usable);
  if (unusable != end) {
    const std::ptrdiff_t k = unusable - pairs;
    const std::string where = in_channel(channel, channels);
    if (k == 0) throw std::invalid_argument("every sample" + where + " is a gap (NaN or masked)");
    throw std::invalid_argument(
        (least > 0 ? "the taper leaves no weight on samples " : "no two samples are ") +
        std::to_string(k) + " steps apart" + where + "; use order <= " + std::to_string(k - 1) +
        ", or the biased estimator");
  }
  const double present = std::max(pairs[0], 1.0);
  for (std::size_t k = 0; k <= order; ++k) {
    out[k] = sums.product_about(k, shift) / (biased ? present : pairs[k]);
  }
  if (!is_finite(out[0])) {
    throw std::invalid_argument("the squares of the samples" + in_channel(channel, channels) +
                                " overflow; scale them to below 1e140");
  }
  out[0] = std::max(std::real(out[0]), 0.0);
}

}  // namespace koopspec::detail
