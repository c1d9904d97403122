#pragma once

// How atoms are looked for in moments: the windows over the lags, and the noise that they let in.
// Throughout the search, distances in frequency are counted in cells of 1 / N.

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// How well each moment is known.
struct LagSampling {
  /// `pairs` counts the products at each of `lags` lags, and is empty for exact moments.
  static LagSampling of(const std::vector<double>& pairs, std::size_t lags);

  /// The number of samples present, or 0 for exact moments.
  double samples = 0;
  /// The number of products at each lag divided by `samples`, or 1 for exact moments.
  std::vector<double> coverage;

  bool is_exact() const { return samples == 0; }
  std::size_t order() const { return coverage.size() - 1; }
};

/// The standard error of a figure fitted to one line of some weight, over some density, is
///
///     sqrt(of_density * density^2 + of_line * density * weight).
struct NoiseGain {
  /// This term comes from the products of noise with noise.
  double of_density = 0;
  /// This one comes from the products of the line with the noise at the ends of the record.
  double of_line = 0;

  double error(double density, double weight) const;
};

/// This ridge keeps a window with too few lags for its lines solvable. The inflation of their
/// errors then shows how little is known.
constexpr double window_ridge = 1e-12;

/// Least-squares weights on the lags from `first` to N: a Hann window, times the coverage.
///
/// Being zero at small lags makes a fit blind to a smooth density.
struct LagWindow {
  LagWindow(const LagSampling& sampling, std::size_t first);

  /// There is one for each lag. They sum to 1, unless no lag under the window has products.
  std::vector<double> weights;
  /// These are the means of x = k / N and of its square under the weights.
  double mean_lag = 0;
  double mean_square_lag = 0;
  /// These give the errors of the weight w, of w times the phase gained over N lags, and of the
  /// weight lost over them.
  NoiseGain weight_noise, phase_noise, decay_noise;

  double lag_variance() const { return mean_square_lag - mean_lag * mean_lag; }
};

/// Re sum_k c_k exp(-2 pi i k theta) at four to eight points in each 1 / N, all round the circle.
class LagSpectrum {
 public:
  /// c_k = weights[k] * moments[k].
  LagSpectrum(const std::vector<double>& weights, const std::vector<Complex>& moments);

  std::size_t size() const { return values_.size(); }
  /// Returns the value at theta = index / size(), for any whole index.
  double operator[](std::ptrdiff_t index) const {
    return values_[static_cast<std::size_t>(index) & (size() - 1)];
  }
  /// Returns the value at the point nearest to theta.
  double at(double theta) const;
  /// The moduli from `inner` / N to `outer` / N away from theta, below and above it in turn.
  std::vector<double> ring(double theta, double inner, double outer) const;
  /// The root mean square within `outer` / N of theta, leaving out the place of a line there.
  double ripple(double theta, double outer) const;
  /// The lower quartile of the modulus within 8 / N of theta, which a few lines do not raise.
  double floor(double theta) const;

 private:
  double order_;
  std::vector<double> values_;
};

/// The weights for which a LagSpectrum is the periodogram, smoothed over 1 / N by a Hann window.
std::vector<double> density_weights(const LagSampling& sampling);

}  // namespace koopspec::detail
