#pragma once

#include <vector>

#include "koopspec/atoms.hpp"

namespace koopspec::detail {

/// Divides each atom among the channels, by least squares at the known frequencies under the window
/// of the search. Returns (atoms, channels) shares. `moments` has as many lags as the residual.
std::vector<double> channel_shares(const AtomicDecomposition& found, const SampleView& moments);

}  // namespace koopspec::detail
