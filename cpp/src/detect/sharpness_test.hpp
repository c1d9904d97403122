#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "detect/thresholds.hpp"
#include "spectrum/band_model.hpp"
#include "spectrum/neighbourhood.hpp"

namespace koopspec::detail {

/// How a line stands in the judging of another.
enum class Standing { rejected, doubtful, certain };

struct Sharpness {
  /// Whether the best model with the line has a higher score than any that was found without it.
  bool is_sharp = false;
  /// In that model, the height of the line over the continuum, and the effective number of values
  /// in that level.
  double height = 0;
  double values = 1;
};

/// The residual along a line's mode, in the band around the line. The values are scaled so that a
/// line with the top 1 in the transform has the amplitude 1.
Band residual_band(const Fit& fit, const Periodogram& periodogram, std::size_t line);

/// Adds a neighbour, times `share`, to the values of that band. Returns it as a term.
BandTerm put_back(std::vector<Complex>& values, const Fit& fit, const Neighbour& neighbour,
                  double share = 1);

/// Asks whether the band around a line is better explained with that line, or by resonances alone.
class SharpnessTest {
 public:
  /// `noise_share` is the part of the line's height that is noise from other channels' directions.
  SharpnessTest(const Fit& fit, const Periodogram& periodogram, std::size_t line,
                const Neighbourhood& around, const std::vector<Standing>& standing,
                double noise_share, const Thresholds& thresholds);

  /// No rival is fitted unless is_significant(height, values), which cannot hold below
  /// `least_height`.
  Sharpness as_line(double least_height,
                    const std::function<bool(double, double)>& is_significant) const;
  /// For a line that keeps its phase, but whose amplitude wanders. It must hold more of the band
  /// than its modulation does, or any burst of one frequency would pass.
  Sharpness as_steady_phase() const;
  /// The log-likelihood ratio of the line and poles over poles alone, as a function of their least
  /// width in bins.
  std::function<double(double)> gain() const;

 private:
  /// The least widths of the poles that a rival keeps from a model and of one that it adds, and
  /// what that one pays beyond its penalty.
  struct RivalRules {
    double kept_width, added_width, handicap;
  };

  double best_rival(const Band& band, const std::vector<BandTerm>& terms, const BandFit& model,
                    double variance, RivalRules rival, double goal) const;
  bool has_rival(const Band& band, const std::vector<BandTerm>& terms, const BandFit& model,
                 double variance, double goal) const;

  const Thresholds& thresholds_;
  PoleRules rules_;
  double line_cost_;
  /// With the line and its nearest neighbours put back.
  Band band_;
  BandTerm line_;
  /// Terms that every model has, and lines that a rival may drop with the one on trial.
  std::vector<BandTerm> common_, doubtful_;
  /// What was put back for the common terms.
  std::vector<Complex> common_values_;
};

}  // namespace koopspec::detail
