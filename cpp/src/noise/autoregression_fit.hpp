#pragma once

#include <cstddef>
#include <vector>

#include "noise/autoregression.hpp"

namespace koopspec::detail {

/// Fits an autoregression to `count` samples by maximum likelihood, with the order chosen by
/// Schwarz's criterion. `missing` rises, and the samples there are overwritten.
///
/// Burg's method on the unbroken runs gives a start. The EM algorithm then refits it to the record
/// with its gaps filled, which lets the order exceed the length of the runs.
template <class T>
Autoregression fit_autoregression(SplitSeries series, std::size_t count,
                                  const std::vector<std::size_t>& missing);

}  // namespace koopspec::detail
