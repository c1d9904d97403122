#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "support/scalar.hpp"

namespace koopspec::detail {

/// A function's value and first two derivatives.
struct Jet {
  double value;
  double slope;
  double curvature;
};

/// The Dirichlet kernel sin(length x) / sin(x), for |x| < pi, given exp(i x) and exp(i length x).
Jet dirichlet(double length, double x, Complex slow, Complex fast);

/// The weight w of each sample in the search for lines: 1, with a short ramp at each end.
///
/// The ramps stop a steep spectrum or a strong line from leaking over the whole band. They cost
/// about 3% of the signal-to-noise ratio, where a Hann window costs a third. The weights are a box
/// convolved with half a sine wave, so their transform has a closed form.
class Taper {
 public:
  explicit Taper(std::size_t count);

  double operator[](std::size_t step) const {
    const std::size_t inward = step < count_ - 1 - step ? step : count_ - 1 - step;
    return inward < ramp_.size() ? ramp_[inward] : 1;
  }

  /// Multiplies `values`, which are steps [from, from + steps) of the record, by their weights.
  void apply(double* values, std::size_t from, std::size_t steps) const;

  /// The sums of w (t / count)^p exp(2 pi i theta t) for p = 0, 1, 2, where t = step - count / 2.
  std::array<Complex, 3> transform(double theta) const { return transform(angles(theta)); }

  /// exp(i pi theta n), where n is 1, the length of the box, and that of the half sine wave. Those
  /// of some lines give the transform at all their sums and differences, with no further sine.
  struct Angles {
    double theta = 0;
    Complex of_step = 1, of_box = 1, of_sine = 1;

    Angles operator+(const Angles& other) const {
      return {theta + other.theta, times(of_step, other.of_step), times(of_box, other.of_box),
              times(of_sine, other.of_sine)};
    }
    Angles operator-(const Angles& other) const {
      return *this + Angles{-other.theta, std::conj(other.of_step), std::conj(other.of_box),
                            std::conj(other.of_sine)};
    }
  };
  Angles angles(double theta) const;
  std::array<Complex, 3> transform(Angles at) const;

  /// The sums of w exp(2 pi i theta t) about the middle of the record, which are real, for `count`
  /// frequencies from -1/2 to 1/2. `work` has room for four times as many numbers.
  void centred_transform(const double* theta, std::size_t count, double* values,
                         double* work) const;

  /// A bound on the periodogram of a line at the distance `theta`, relative to its top.
  double leakage(double theta) const;

  /// The sums of w and of w^2.
  double total() const { return double(count_ - ramp_.size()); }
  double energy() const { return energy_; }

 private:
  std::size_t count_;
  std::vector<double> ramp_;
  double energy_;
  /// The shift in frequency that the half sine wave makes, and the sum of that wave.
  Angles shift_;
  double sine_total_;
};

}  // namespace koopspec::detail
