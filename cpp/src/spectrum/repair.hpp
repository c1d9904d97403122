#pragma once

// The repair of moments that belong to no measure, because their Toeplitz matrix is indefinite.

#include <functional>
#include <vector>

namespace koopspec::detail {

/// Both figures are in the unit of the moments.
struct Repair {
  /// What was added to the diagonal in the end.
  double loading = 0;
  /// The mass that the repair moved or added, beyond the least loading.
  double moved = 0;
};

/// Calls factorize(loading) until that no longer throws NotPositiveDefinite. It must factorize the
/// Toeplitz matrix of `moments`, as they then are, with `loading` added to the diagonal.
///
/// There are two cures. Diagonal loading adds white noise, which the caller can subtract again, but
/// it drowns every part of the band that lies below it. Folding replaces the spectrum by its
/// modulus, which changes it only where it was negative, but costs half of the resolution. So
/// estimates that fail by more than rounding are folded in place, once, and loading does the rest.
/// Exact moments are only loaded.
///
/// The loading starts at `rounding + white_noise`. `rounding` must be positive.
template <class T>
Repair make_definite(std::vector<T>& moments, double rounding, double white_noise,
                     bool are_estimates, const std::function<void(double loading)>& factorize);

}  // namespace koopspec::detail
