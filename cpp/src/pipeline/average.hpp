#pragma once

// The long-time mean of each channel, and its standard error.
//
// The value is the plain average of what the lines leave, so an unfinished period does not bias it.
// That residual is summed in at most 256 cells. An autoregression is fitted to the cells by Burg's
// method, and the error is the standard deviation of the mean of so many values of that process.
// For a long record its square is the density at 0 over the length. At order p that density, rho_p,
// is the variance times the product of (1 + k) / (1 - k) over the reflection coefficients. Its
// relative variance is (2 + 4 sum_{j < p} rho_p / rho_j) / cells, which sets Student's degrees of
// freedom: a quarter of the number of correlation times, for red noise.

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// `verdict` is that of these samples, and has its lines and its plain means.
AverageTable long_time_averages(const SampleView& samples, const Verdict& verdict,
                                const Execution& execution);

}  // namespace koopspec::detail
