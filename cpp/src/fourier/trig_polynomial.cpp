#include "fourier/trig_polynomial.hpp"

#include <algorithm>
#include <stdexcept>

#include "fourier/fft.hpp"
#include "kernels/interpolate.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {
namespace {

using Fft = ConvolutionFft<Complex>;

/// With p nodes to a period, the interpolation error falls as (pi / p)^stencil.
constexpr std::size_t nodes_per_period = 8;

}  // namespace

TrigPolynomial::TrigPolynomial(std::vector<Complex> coefficients)
    : BandLimited(coefficients.size() - 1), terms_(std::move(coefficients)) {
  if (terms_.empty()) throw std::invalid_argument("a polynomial needs at least one coefficient");
  terms_[0] = terms_[0].real();
  for (std::size_t k = 1; k < terms_.size(); ++k) terms_[k] = 2.0 * std::conj(terms_[k]);
}

void TrigPolynomial::transform(std::size_t points, double* values) const {
  Buffer<double> spectrum(2 * points);
  folded_spectrum(terms_.data(), terms_.size(), points, spectrum.data(), values);
  natural_order(spectrum.data(), points, values);
}

void folded_spectrum(const Complex* terms, std::size_t count, std::size_t points, double* spectrum,
                     const double* values) {
  const Fft fft(points);
  if (count <= points)
    return fft.forward(Fft::Input(terms, count).prefetching(values, points * sizeof(double)),
                       spectrum);
  std::vector<Complex> folded(points);
  for (std::size_t k = 0; k < count; ++k) folded[k & (points - 1)] += terms[k];
  fft.forward({folded.data(), points}, spectrum);
}

void BandLimited::evaluate(const double* theta, std::size_t count, double* values) const {
  using kernels::stencil;
  const std::size_t points = Fft::size_for(nodes_per_period * degree_);
  const std::vector<double>& table = table_.get([&] {
    // The table holds one period, and enough of its neighbours on each side for the stencil.
    constexpr std::size_t before = stencil / 2 - 1;
    std::vector<double> padded(points + stencil);
    double* const period = padded.data() + before;
    transform(points, period);
    std::copy_n(period + points - before, before, padded.data());
    std::copy_n(period, stencil - before, period + points);
    return padded;
  });
  for (std::size_t i = 0; i < count; ++i) {
    if (!std::isfinite(theta[i])) throw std::invalid_argument("theta must be a finite number");
    values[i] = (theta[i] - std::floor(theta[i])) * static_cast<double>(points);
  }
  kernels::interpolate().lagrange(table.data(), values, count, values);
}

void BandLimited::grid(std::size_t points, double* values) const {
  if (points == Fft::size_for(points)) return transform(points, values);
  for (std::size_t j = 0; j < points; ++j) {
    values[j] = static_cast<double>(j) / static_cast<double>(points);
  }
  evaluate(values, points, values);
}

}  // namespace koopspec::detail
