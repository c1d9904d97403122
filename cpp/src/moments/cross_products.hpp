#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "koopspec/execution.hpp"

namespace koopspec::detail {

/// Sequences x_0..x_(rows - 1) of one length, which are read piece by piece, from any thread.
template <class T>
struct RowSource {
  std::size_t rows;
  std::size_t length;
  /// Products that lie wholly in these first steps are left out. It is at most the order.
  std::size_t history;
  /// Puts step first + i of row r in out[r * pitch + i], for i < steps.
  std::function<void(std::size_t first, std::size_t steps, T* out, std::size_t pitch)> read;
};

/// The sums over i of x_a[i + k] conj(x_b[i]), at index (k * rows + a) * rows + b for k = 0..order.
///
/// Each row is transformed once for each block, and only the lower triangle of the spectra's
/// products is formed: its negative lags are the upper triangle. Blocks overlap by `order` steps,
/// and the sums within each overlap, being counted twice, come off again.
///
/// Returns nothing as soon as it meets a value that is not finite.
template <class T>
std::optional<std::vector<T>> cross_products(const RowSource<T>& source, std::size_t order,
                                             const Execution& execution);

}  // namespace koopspec::detail
