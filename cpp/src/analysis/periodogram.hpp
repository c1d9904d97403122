#pragma once

#include <cstddef>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// Packed series of `count` samples. A complex channel is its real parts, then its imaginary parts.
struct PackedChannels {
  const double* values;
  std::size_t channels;
  std::size_t count;
  bool is_complex;
};

/// The points of a periodogram on a grid of `size`: real data stops at frequency 1/2.
constexpr std::size_t periodogram_points(std::size_t size, bool is_complex) {
  return is_complex ? size : size / 2 + 1;
}

/// power[j] = floor + scale sum_c |X_c(j)|^2, with X_c(j) = sum_n x_c(n) exp(-2 pi i j n / size).
///
/// `size` is a power of two, at least 512 and at least `count`. `spectra` receives X as
/// (channels, points); it may be null if there is one channel.
void periodogram(const PackedChannels& record, std::size_t size, double scale, double floor,
                 double* power, Complex* spectra, const Execution& execution);

/// For each of `blocks` runs of `block` positive values: the geometric mean, to within 6% and
/// without bias where the values scatter, and the maximum.
void block_outline(const double* values, std::size_t blocks, std::size_t block, double* mean,
                   double* maximum);

}  // namespace koopspec::detail
