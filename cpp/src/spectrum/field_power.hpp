#pragma once

#include <array>
#include <vector>

#include "fit/fit.hpp"
#include "fourier/fourier_transform.hpp"
#include "series/taper.hpp"

namespace koopspec::detail {

/// What a few lines take from the periodogram of many real channels without gaps or a trend, found
/// without a transform of each channel.
///
/// Let channel c have the transform X_c, and its residual R_c = X_c - sum_j b_cj U_j, where the U_j
/// are the transforms of the lines' cosines and sines. Then for any weights w,
///     sum_c w_c |R_c|^2 = sum_c w_c |X_c|^2 - sum_j Re(conj(U_j) sum_c w_c b_cj (X_c + R_c)),
/// and each of the inner sums is the transform of one combination of the channels.
struct FieldPower {
  /// Whether this takes less time than a transform of each channel.
  static bool is_faster(const Fit& fit);

  FieldPower(const Fit& fit, const Taper& taper, FourierTransform& transform, std::size_t points);

  /// The last sum, under the squared gains and then under the caller's weights.
  std::array<std::vector<double>, 2> taken;
  /// For each line, the sum of gain_c d_c R_c, for the real and then the imaginary part d of its
  /// Fit::direction.
  std::vector<std::vector<Complex>> along;
};

}  // namespace koopspec::detail
