#include "fourier/hermitian.hpp"

#include <algorithm>
#include <utility>

#include "fourier/fft.hpp"
#include "fourier/trig_polynomial.hpp"
#include "kernels/elementary.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

std::size_t grid_size(std::size_t length) {
  return std::max(ceil_power_of_two(length + 1), 4 * ConvolutionFft<Complex>::min_size);
}

void spectrum_on_grid(std::vector<Complex> moments, std::size_t points, double* values) {
  TrigPolynomial(std::move(moments)).grid(points, values);
}

// The even and the odd values ride on one transform of half the size, as real and imaginary parts.
std::vector<Complex> moments_of_grid(const double* values, std::size_t points, std::size_t count,
                                     double shift) {
  const std::size_t half = points / 2;
  Buffer<Complex> work(points);
  Complex* const sorted = work.data() + half;
  ConvolutionFft<Complex>(half).forward({reinterpret_cast<const Complex*>(values), half},
                                        doubles(work.data()));
  natural_order(doubles(work.data()), half, sorted);
  const auto size = static_cast<double>(points);
  // The phases of the first even and the first odd value, in the room that is free again.
  double* const cosines = doubles(work.data());
  Buffer<double> sines(2 * count);
  for (std::size_t k = 0; k < count; ++k) {
    cosines[2 * k] = static_cast<double>(k) * shift;
    cosines[2 * k + 1] = static_cast<double>(k) * (shift + 1) - size / 4;
  }
  kernels::elementary().phases(cosines, 2 * count, 1 / size, cosines, sines.data());
  std::vector<Complex> moments(count);
  for (std::size_t k = 0; k < count; ++k) {
    const Complex mirror = std::conj(sorted[k == 0 ? 0 : half - k]);
    moments[k] = (times({cosines[2 * k], sines[2 * k]}, sorted[k] + mirror) +
                  times({cosines[2 * k + 1], sines[2 * k + 1]}, sorted[k] - mirror)) *
                 (0.5 / size);
  }
  return moments;
}

}  // namespace koopspec::detail
