#include "fit/shifts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fit/gauss_newton.hpp"

namespace koopspec::detail {
namespace {

// As a share of its width. Nearer than this to 0 or 1/2, a line bends by under 0.1% of its size.
constexpr double real_pole_reach = 0.02;

}  // namespace

SmallMatrix shift_hessian(const Design& design, const NoiseModel& noise, const LineGroup& group,
                          const std::vector<Line>& lines) {
  const std::size_t size = group.lines.size();
  const std::size_t count = shift_count(design, group);
  SmallMatrix matrix(count, count);
  std::vector<Complex> slopes(count);
  const auto term = [size](std::size_t i) { return i < size ? i : i - size; };
  for (std::size_t c = 0; c < design.record.channels(); ++c) {
    const SmallMatrix& complement = group.jacobians[design.jacobian_index[c]].complement;
    for (std::size_t i = 0; i < count; ++i)
      slopes[i] = noise.gain(c) * shift_slope(design, group, lines, i, c);
    for (std::size_t k = 0; k < count; ++k) {
      for (std::size_t j = 0; j < count; ++j)
        matrix(j, k) += bilinear(complement, term(j), term(k), slopes[j], slopes[k]);
    }
  }
  return matrix;
}

void set_decay(const Design& design, Line& line, double decay) {
  decay = std::clamp(decay, -fastest_decay, fastest_decay);
  if (const double moved = design.epoch(decay) - design.epoch(line.decay); moved != 0) {
    const Complex factor = std::exp(-decay * moved) * unit_phase(line.theta * moved);
    for (Complex& amplitude : line.amplitudes) amplitude *= factor;
  }
  line.decay = decay;
}

bool fold_damped_lines(const Design& design, Model& model) {
  bool has_changed = false;
  for (Line& line : model.lines) {
    if (design.record.is_complex || is_fixed(line.theta, false)) continue;
    const double reach = real_pole_reach * (std::abs(line.decay) / pi + 1 / design.length);
    if (line.theta > reach && line.theta < 0.5 - reach) continue;
    line.theta = line.theta < 0.25 ? 0 : 0.5;
    for (Complex& amplitude : line.amplitudes) amplitude = amplitude.real();
    has_changed = true;
  }
  return has_changed;
}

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
    const auto is_smaller = [](Complex a, Complex b) { return std::abs(a) < std::abs(b); };
    const auto largest = std::max_element(weights.begin(), weights.end(), is_smaller);
    std::vector<Complex> turning(weights.size());
    turning[std::size_t(largest - weights.begin())] = Complex(0, 1) / std::conj(*largest);
    double squares = 0;
    for (const Complex weight : weights) squares += squared_modulus(weight);
    for (Complex& weight : weights) weight /= squares;
    const double to_start = -design.epoch(lines[k].decay) / design.length;
    found[k].log_top = variance(k, weights, 0);
    found[k].log_amplitude = to_start == 0 ? found[k].log_top : variance(k, weights, to_start);
    found[k].phase = variance(k, turning, to_start);
  }
  return found;
}

}  // namespace koopspec::detail
