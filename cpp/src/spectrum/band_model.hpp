#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// A narrow band of the record, shifted so that a candidate lies at frequency 0, as L values
/// equally spaced in time. Frequencies and widths here are in bins, that is, cycles in L values.
struct Band {
  std::vector<Complex> values;
  /// The variance of white noise in each value, up to a common factor; infinite in a gap.
  std::vector<double> noise;
  /// Diagonal loading, as a variance of white noise, so that the far tails of a line do not drive
  /// the likelihood.
  double nugget = 0;
  /// Values that lines which were subtracted beforehand have used up.
  double values_used = 0;
};

/// A term of known shape, such as a line, with a Gaussian amplitude of this variance.
struct BandTerm {
  std::vector<Complex> shape;
  double variance;
};

/// exp(2 pi i frequency t) at the times t of a band's values, which run from -1/2 to 1/2.
std::vector<Complex> band_wave(std::size_t count, double frequency);

/// A resonance, with the covariance `variance` exp((2 pi i frequency - pi width) d / L) at lag d.
/// The variance is relative to that of the white noise, and the width is at half height.
struct Pole {
  double frequency;
  double width;
  double variance;
  /// The search keeps the width above this.
  double least_width;
  /// The spectrum is 1 / (1 + x^(2 order)), that of a Butterworth filter: a Lorentzian for order 1,
  /// and else flat-topped. It takes as many of the filter's states, which share their driving
  /// noise.
  std::size_t order = 1;
};

/// The exact Gaussian likelihood of a band as terms, plus poles, plus white noise of the best
/// level.
struct BandFit {
  std::vector<Pole> poles;
  double log_likelihood = 0;
  /// The variance of the white noise.
  double level = 0;
  /// Of the last term: its height over the continuum beneath it, by generalised least squares.
  double height = 0;
  /// The values that are left to estimate the continuum from.
  double free_values = 0;
  /// The mean square of the whitened periodogram over twice its squared mean: about 1 for noise.
  double roughness = 1;
};

/// The fit with these very poles, by a Kalman filter. They may take up to four states.
BandFit evaluate_band(const Band& band, const std::vector<BandTerm>& terms,
                      const std::vector<Pole>& poles);

/// What a model of the continuum may hold, and what it pays.
struct PoleRules {
  double least_width;
  std::size_t most_poles;
  /// The gain in log-likelihood that a pole must bring.
  double penalty;

  double score(const BandFit& fit) const {
    return fit.log_likelihood - penalty * double(fit.poles.size());
  }
};

/// When the search for poles may end early, because the question that it serves is settled.
struct SearchGoal {
  /// Any model of a higher score will do.
  double score = infinity;
  /// A pole that brings the height of the last term down below this is the last.
  double least_height = 0;
};

/// The fit of the highest score that is found by adding poles, one at a time, to those of `start`.
BandFit fit_band(const Band& band, const std::vector<BandTerm>& terms, const PoleRules& rules,
                 std::vector<Pole> start = {}, const SearchGoal& goal = {});

/// The fit of a line at frequency 0 whose phase is 0 throughout, but whose amplitude wanders about
/// its mean: one pole in the real part of the values, and only white noise in the imaginary part.
/// Its height is over the white noise.
BandFit fit_modulated_line(const Band& band, const PoleRules& rules);

}  // namespace koopspec::detail
