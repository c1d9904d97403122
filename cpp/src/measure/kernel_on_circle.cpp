#include "measure/kernel_on_circle.hpp"

#include <algorithm>

#include "fourier/fft.hpp"
#include "kernels/circle.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {
namespace {

/// X and U are real polynomials, so one transform Z = X + i U holds both, and
/// Re(conj(X) U) = Im(Z(theta) Z(-theta)) / 2.
void kernel_grid(const double* x, std::size_t n, std::size_t points, double* values) {
  Buffer<double> room(2 * (points + std::max(points, n)));
  double* const spectrum = room.data();
  double* const z = spectrum + 2 * points;
  kernels::circle().pack_ramp(x, n, z);
  folded_spectrum(reinterpret_cast<const Complex*>(z), n, points, spectrum, values);
  natural_order(spectrum, points, z, z + points);
  kernels::circle().mirror_product(z, z + points, points, static_cast<double>(n) / x[0] / 2,
                                   values);
}

void kernel_grid(const Complex* x, std::size_t n, std::size_t points, double* values) {
  Buffer<Complex> room(2 * points + n);
  double* const plain = doubles(room.data());
  double* const ramped = plain + 2 * points;
  Complex* const terms = room.data() + 2 * points;
  // The transform's exponent is positive, so these give the conjugates of X and of n U.
  for (std::size_t j = 0; j < n; ++j) terms[j] = std::conj(x[j]);
  folded_spectrum(terms, n, points, plain, values);
  auto weight = static_cast<double>(n);
  for (std::size_t j = 0; j < n; ++j, weight -= 2) terms[j] *= weight;
  folded_spectrum(terms, n, points, ramped, values);
  kernels::circle().real_product(plain, ramped, 2 * points, 1 / x[0].real());
  natural_order(plain, points, values);
}

}  // namespace

double KernelOnCircle::mean() const {
  return std::visit(
      [&](const auto* x) {
        auto weight = static_cast<double>(size());
        double total = 0;
        for (std::size_t j = 0; j < size(); ++j, weight -= 2)
          total += weight * squared_modulus(x[j]);
        return total / std::real(x[0]);
      },
      x_);
}

void KernelOnCircle::transform(std::size_t points, double* values) const {
  std::visit([&](const auto* x) { kernel_grid(x, size(), points, values); }, x_);
}

}  // namespace koopspec::detail
