#include "spectrum/repair.hpp"

#include <cmath>
#include <stdexcept>

#include "fourier/hermitian.hpp"
#include "koopspec/toeplitz.hpp"
#include "support/buffer.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// A failure that this multiple of the rounding level cures is put down to rounding.
constexpr double rounding_margin = 1024;
/// The loading grows by the first factor while it is below `negligible_loading` of m_0, where an
/// overshoot is harmless, and by the second from there on.
constexpr double fast_growth = 32, slow_growth = 4;
constexpr double negligible_loading = 1e-6;
/// A matrix that is barely definite has spikes in its spectra that the measure does not. Twice a
/// sufficient loading keeps the least eigenvalue above half of the loading.
constexpr double safety_factor = 2;

/// Replaces the spectrum of the loaded moments by its modulus, and returns its negative mass.
template <class T>
double fold(std::vector<T>& moments, double loading) {
  const std::size_t count = moments.size();
  const double diagonal = std::real(moments[0]) + loading;
  // The Tukey window is flat over the first half of the lags, which the density needs most.
  std::vector<Complex> tapered(moments.begin(), moments.end());
  tapered[0] = diagonal;
  for (std::size_t k = count / 2 + 1; k < count; ++k) {
    tapered[k] *=
        squared_modulus(std::sin(pi * static_cast<double>(k) / static_cast<double>(count)));
  }
  const std::size_t points = grid_size(4 * count);
  Buffer<double> spectrum(points);
  spectrum_on_grid(std::move(tapered), points, spectrum.data());
  for (std::size_t j = 0; j < points; ++j) spectrum[j] = std::abs(spectrum[j]);
  const std::vector<Complex> folded = moments_of_grid(spectrum.data(), points, count);
  const double scale = diagonal / folded[0].real();
  for (std::size_t k = 1; k < count; ++k) moments[k] = narrow<T>(scale * folded[k]);
  return (folded[0].real() - diagonal) / 2;
}

}  // namespace

template <class T>
Repair make_definite(std::vector<T>& moments, double rounding, double white_noise,
                     bool are_estimates, const std::function<void(double)>& factorize) {
  const auto works = [&](double loading) {
    if (!std::isfinite(loading)) throw std::invalid_argument("the moments are not finite numbers");
    try {
      factorize(loading);
      return true;
    } catch (const NotPositiveDefinite&) {
      return false;
    }
  };
  const double least = rounding + white_noise;
  if (works(least)) return {least, 0};
  double folded = 0;
  if (are_estimates && !works(rounding_margin * rounding + white_noise)) {
    folded = std::max(fold(moments, least), 0.0);
    if (works(least)) return {least, folded};
  }
  double loading = least;
  do {
    loading *= loading < negligible_loading * std::real(moments[0]) ? fast_growth : slow_growth;
  } while (!works(loading) || !works(loading *= safety_factor));
  return {loading, folded + loading - least};
}

template Repair make_definite(std::vector<double>&, double, double, bool,
                              const std::function<void(double)>&);
template Repair make_definite(std::vector<Complex>&, double, double, bool,
                              const std::function<void(double)>&);

}  // namespace koopspec::detail
