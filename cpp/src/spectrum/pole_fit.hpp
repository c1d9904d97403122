#pragma once

// Whittle's likelihood of a stretch of periodogram, as poles over a smooth floor:
//
//     S(theta) = exp(a + b u + c u^2) + sum of height (1 + skew x) (1 + (2^q - 1) x^2)^(-1 / q).
//
// Here u is log sin(pi theta), scaled to the stretch, and x is the distance from the pole in half
// widths, taken round the circle. Real data has the mirror image of each pole too. With q = 1 this
// is the exact spectrum of a pole with a complex residue. Any other q is Pearson's type VII, which
// tends to a Gaussian at 0, and serves for a peak that is not one pole.

#include <array>
#include <cstddef>
#include <vector>

#include "support/buffer.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// The mean of a periodogram over a short range of frequencies.
struct Cell {
  double theta;
  double span;
  double power;
  /// The number of independent values in that mean.
  double values;
};

struct Parameter {
  double value = 0;
  bool is_free = false;
  /// The standard deviation of a Gaussian prior about 0.
  double prior = infinity;
  /// Set by PoleLikelihood::set_variances.
  double variance = not_a_number;
};

struct PeakShape {
  /// The full width at half height, without what the record's finite length adds.
  double width() const;

  Parameter log_height, theta, log_width, skew, exponent{1};
};

struct PoleModel {
  std::array<Parameter, 3> floor;
  std::vector<PeakShape> poles;
  /// The rest is set by PoleLikelihood. This includes the priors.
  double log_likelihood = -infinity;
  /// Pearson's chi-squared for each degree of freedom, but at least 1.
  double dispersion = 1;
  /// S at each cell.
  std::vector<double> densities = {};
};

class PoleLikelihood {
 public:
  /// `stretch` rises within (0, 1), and is not empty. `bandwidth` holds one independent value.
  PoleLikelihood(std::vector<Cell> stretch, double bandwidth, bool is_complex);

  /// The maximum over the free parameters, by Fisher scoring with Levenberg's damping. It gives up
  /// at once if the score test promises less than `least_gain`.
  PoleModel maximised(PoleModel trial, double least_gain = 0) const;
  /// From the inverse of Fisher's information, times the dispersion.
  void set_variances(PoleModel& model) const;
  /// The mean square of the relative error of S, less what chance accounts for.
  double misfit(const PoleModel& model) const;
  /// The mass of the periodogram that a pole accounts for, with its skirts beyond the stretch.
  double mass(const PoleModel& model, std::size_t pole) const;

  const std::vector<Cell>& cells() const { return cells_; }
  bool covers(const PeakShape& pole) const {
    return cells_.front().theta <= pole.theta.value && pole.theta.value <= cells_.back().theta;
  }

 private:
  struct Scoring;

  /// Sets the densities, the likelihood and the dispersion.
  Scoring evaluate(PoleModel& model) const;

  std::vector<Cell> cells_;
  /// For each cell, and for some of no weight after them: the sine and the cosine of pi theta, u,
  /// the power, and the square root of the number of values.
  std::vector<double> sines_, cosines_, u_, powers_, roots_;
  /// Work space: the derivatives of S by each free parameter, and the errors.
  mutable Buffer<double> slopes_;
  double bandwidth_;
  bool is_complex_;
};

}  // namespace koopspec::detail
