#include "fit/damped_precision.hpp"

#include <cmath>
#include <numeric>

#include "fit/gauss_newton.hpp"
#include "fit/shifts.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {

std::vector<DampedPrecision> damped_precision(const Design& design, const NoiseModel& noise,
                                              const Model& model) {
  Linearisation jacobians;
  jacobians.update(design, noise, model);
  const LineGroup& group = jacobians.groups[0];
  const std::vector<Line>& lines = model.lines;
  const std::size_t size = lines.size();
  const auto parts = double(design.record.parts());
  const SmallMatrix covariance =
      regularized_inverse(shift_hessian(design, noise, group, lines), shift_ridge);

  // The variance of the sum over the channels of Re(conj(weight) amplitude), `ahead` record lengths
  // after the epoch of line k: that at fixed shifts, plus what the shifts add.
  const auto variance = [&](std::size_t k, const std::vector<Complex>& weights, double ahead) {
    double sum = 0;
    std::vector<double> slopes(2 * size), spread(2 * size);
    for (std::size_t c = 0; c < weights.size(); ++c) {
      const Elimination& jacobian = group.jacobians[design.jacobian_index[c]];
      sum +=
          bilinear(jacobian.inverse, k, k, weights[c], weights[c]) / squared_modulus(noise.gain(c));
      for (std::size_t i = 0; i < 2 * size; ++i) {
        const Complex slope = shift_slope(design, group, lines, i, c);
        slopes[i] -= bilinear(jacobian.right, k, i % size, weights[c], slope);
        if (i % size == k) slopes[i] += ahead * (std::conj(weights[c]) * slope).real();
      }
    }
    covariance.add_product(1, slopes.data(), spread.data());
    return std::abs(std::inner_product(slopes.begin(), slopes.end(), spread.begin(), sum)) / parts;
  };

  std::vector<DampedPrecision> found(size);
  for (std::size_t k = 1; k < size; ++k) {
    const double per_shift = 1 / (parts * squared_modulus(design.length));
    found[k].theta = std::abs(covariance(k, k)) * per_shift;
    found[k].decay = std::abs(covariance(size + k, size + k)) * per_shift * 4 * pi * pi;
    std::vector<Complex> weights = lines[k].amplitudes;
    const Complex& largest = largest_entry(weights);
    std::vector<Complex> turning(weights.size());
    turning[std::size_t(&largest - weights.data())] = Complex(0, 1) / std::conj(largest);
    const double squares = sum_of_squares(weights);
    for (Complex& weight : weights) weight /= squares;
    const double to_start = -design.epoch(lines[k].decay) / design.length;
    found[k].log_top = variance(k, weights, 0);
    found[k].log_amplitude = to_start == 0 ? found[k].log_top : variance(k, weights, to_start);
    found[k].phase = variance(k, turning, to_start);
  }
  return found;
}

}  // namespace koopspec::detail
