#pragma once

#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// The level at `theta` over the mean level around it, where the continuum has a ripple too fine
/// for the windows around a line to follow; and else 1.
///
/// An echo, or a moving average, multiplies a spectrum by |1 + c exp(2 pi i lag theta)|^2. That
/// shows as the coefficient c in the cepstrum of the `bin`s around `theta`.
double ripple_factor(const Periodogram& periodogram, double theta, double bin);

}  // namespace koopspec::detail
