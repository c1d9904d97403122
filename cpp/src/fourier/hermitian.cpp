#include "fourier/hermitian.hpp"

#include <algorithm>
#include <utility>

#include "fourier/fft.hpp"
#include "fourier/trig_polynomial.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

std::size_t grid_size(std::size_t length) {
  return std::max(ceil_power_of_two(length + 1), 4 * ConvolutionFft<Complex>::min_size);
}

void spectrum_on_grid(std::vector<Complex> moments, std::size_t points, double* values) {
  TrigPolynomial(std::move(moments)).grid(points, values);
}

// The even and the odd values ride on one transform of half the size, as real and imaginary parts.
std::vector<Complex> moments_of_grid(const double* values, std::size_t points, std::size_t count) {
  const std::size_t half = points / 2;
  Buffer<Complex> work(points);
  Complex* const sorted = work.data() + half;
  ConvolutionFft<Complex>(half).forward({reinterpret_cast<const Complex*>(values), half},
                                        doubles(work.data()));
  natural_order(doubles(work.data()), half, sorted);
  const auto size = static_cast<double>(points);
  std::vector<Complex> moments(count);
  for (std::size_t k = 0; k < count; ++k) {
    const Complex mirror = std::conj(sorted[(half - k) % half]);
    const Complex odd_turn = unit_phase(static_cast<double>(k) / size - 0.25);
    moments[k] = (sorted[k] + mirror + times(odd_turn, sorted[k] - mirror)) / (2 * size);
  }
  return moments;
}

}  // namespace koopspec::detail
