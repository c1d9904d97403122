#pragma once

// Between the moments m_0..m_N of a real function on the circle and its values at j / points.

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// The least number of points above `length` that both functions take, and half of which does too.
std::size_t grid_size(std::size_t length);

/// values[j] = m_0 + 2 Re sum over k >= 1 of m_k exp(-2 pi i k j / points).
void spectrum_on_grid(std::vector<Complex> moments, std::size_t points, double* values);

/// m_k = the mean over j of values[j] exp(2 pi i k (j + shift) / points), for
/// k < count <= points / 2.
std::vector<Complex> moments_of_grid(const double* values, std::size_t points, std::size_t count,
                                     double shift = 0);

}  // namespace koopspec::detail
