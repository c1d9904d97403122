#pragma once

// What sampling noise alone would give: the density under a line, and the chance of the line.

#include <limits>

#include "lag_lines/atom_fit.hpp"
#include "lag_lines/atom_window.hpp"

namespace koopspec::detail {

/// A two-sided density, known as well as the mean of `independent_bins` periodogram values.
struct NoiseLevel {
  double density = 0;
  /// Where the spectrum rises from both sides, this is the top of the sharpest peak that N lags
  /// resolve and that has such flanks. Elsewhere it is the density.
  double peak_density = 0;
  double independent_bins = std::numeric_limits<double>::infinity();
};

/// What is left of the moments once the lines of a fit are taken out, as each test sees it.
class Background {
 public:
  /// Keeps references to `sampling` and `fit`; make a new one when the fit changes.
  Background(const LagSampling& sampling, const MomentFit& fit, const LagWindow& full_window,
             const LagWindow& late_window);

  /// The weight that each window would give to one more line.
  const LagSpectrum full, late;
  /// The smoothed periodogram.
  const LagSpectrum density;

  /// Estimates the noise at theta from the spectrum around it. Exact moments have none.
  NoiseLevel under(double theta) const;
  /// Returns a low estimate of it, which lines not yet fitted do not raise.
  double between_lines(double theta) const;

  /// The chance that noise alone gives a line `score` standard errors high at any frequency, under
  /// the full window. The level behind the standard error is the mean of `level_bins` values.
  double chance_of_line(double theta, double score, double level_bins) const;

 private:
  struct Flanks;

  double order() const { return static_cast<double>(sampling_.order()); }
  double bins_per_cell(double theta, double span) const;
  double leakage(double theta) const;
  Flanks flanks(double theta, double inner, double outer) const;

  const LagSampling& sampling_;
  const MomentFit& fit_;
  LagSpectrum sidelobes_;
};

}  // namespace koopspec::detail
