#include "fourier/fourier_transform.hpp"

#include <algorithm>

#include "kernels/elementary.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

FourierTransform::FourierTransform(std::size_t size, bool is_complex)
    : is_complex_(is_complex),
      fft_(is_complex ? size : size / 2),
      scrambled_(fft_.spectrum_size()),
      values_(fft_.size() + 1) {
  if (is_complex) return;
  const std::size_t count = fine_twiddles + size / 4 / fine_twiddles;
  double* const cosines = scrambled_.data();
  double* const sines = cosines + count;
  for (std::size_t j = 0; j < count; ++j)
    cosines[j] = double(j < fine_twiddles ? j : (j - fine_twiddles) * fine_twiddles);
  kernels::elementary().phases(cosines, count, -1 / double(size), cosines, sines);
  twiddles_.resize(count);
  for (std::size_t j = 0; j < count; ++j) twiddles_[j] = {cosines[j], sines[j]};
}

Complex* FourierTransform::operator()(const double* rows, std::size_t pitch, std::size_t count) {
  // natural_order has the opposite sign in its exponent, so it gives the conjugate of X for the
  // conjugate of x.
  const std::size_t size = fft_.size();
  Complex* z = values_.data();
  if (is_complex_) {
    for (std::size_t n = 0; n < count; ++n) z[n] = {rows[n], -rows[pitch + n]};
    fft_.forward({z, count}, scrambled_.data());
    natural_order(scrambled_.data(), size, z);
    for (std::size_t j = 0; j < size; ++j) z[j] = std::conj(z[j]);
    return z;
  }
  // Real samples ride in pairs on a transform of half the size.
  const auto* pairs = reinterpret_cast<const Complex*>(rows);
  if (count % 2 == 1) {
    if (pairs != z) std::copy_n(rows, count, doubles(z));
    doubles(z)[count] = 0;
    pairs = z;
  }
  fft_.forward({pairs, ceil_divide(count, 2)}, scrambled_.data());
  natural_order(scrambled_.data(), size, z);
  kernels::fft().untangle(doubles(z), size, doubles(&twiddles_[fine_twiddles]),
                          doubles(twiddles_.data()));
  return z;
}

}  // namespace koopspec::detail
