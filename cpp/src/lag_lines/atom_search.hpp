#pragma once

#include "koopspec/atoms.hpp"
#include "lag_lines/atom_window.hpp"

namespace koopspec::detail {

/// With fewer lags than this, the main lobe of a line covers half of the band.
constexpr std::size_t least_search_order = 8;

/// Fills in the atoms, the residual and `is_complete`, for one channel of moments with m_0 = 1.
AtomicDecomposition search_atoms(std::vector<Complex> moments, bool is_real,
                                 const LagSampling& sampling, const AtomOptions& options,
                                 const Execution& execution);

}  // namespace koopspec::detail
