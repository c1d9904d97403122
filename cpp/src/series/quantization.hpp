#pragma once

#include <cstddef>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// The step of the grid on which the largest samples of one channel lie: that of single precision,
/// or of some number of decimals or significant digits. It is judged from `probes` samples, and is
/// 0 if there is none below `coarsest`. No sample exceeds `largest`.
double find_quantization_step(const SampleView& series, std::size_t probes, double largest,
                              double coarsest);

}  // namespace koopspec::detail
