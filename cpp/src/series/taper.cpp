#include "series/taper.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/elementary.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

Jet dirichlet(double length, double x, Complex slow, Complex fast) {
  const double squares = length * length - 1;
  if (std::abs(length * x) < 2e-3) {
    const double quartic = length * squares * (3 * squares - 4) / 360 * x * x;
    const double quadratic = -length * squares / 6;
    return {length + (quadratic + quartic) * x * x, (2 * quadratic + 4 * quartic) * x,
            2 * quadratic + 12 * quartic};
  }
  const double cosecant = 1 / slow.imag();
  const double cotangent = slow.real() * cosecant;
  const double value = fast.imag() * cosecant;
  const double slope = length * fast.real() * cosecant - value * cotangent;
  return {value, slope, -squares * value - 2 * cotangent * slope};
}

Taper::Taper(std::size_t count)
    : count_(count), ramp_(std::min(count / 32, std::size_t(4 * std::sqrt(double(count))))) {
  const auto taps = double(ramp_.size() + 1);
  shift_ = angles(0.5 / (taps + 1));
  sine_total_ = shift_.of_sine.imag() / shift_.of_step.imag();
  energy_ = double(count - 2 * ramp_.size());
  const Complex turn = unit_phase(shift_.theta);
  Complex wave = turn;
  double sum = 0;
  for (double& weight : ramp_) {
    sum += wave.imag();
    wave = times(wave, turn);
    weight = sum / sine_total_;
    energy_ += 2 * weight * weight;
  }
}

void Taper::apply(double* values, std::size_t from, std::size_t steps) const {
  const std::size_t end = from + steps;
  for (std::size_t n = from; n < std::min(end, ramp_.size()); ++n) values[n - from] *= ramp_[n];
  for (std::size_t n = std::max(from, count_ - ramp_.size()); n < end; ++n) {
    values[n - from] *= ramp_[count_ - 1 - n];
  }
}

Taper::Angles Taper::angles(double theta) const {
  const double half = (theta - std::nearbyint(theta)) / 2;
  if (half == 0) return {};
  return {2 * half, unit_phase(half), unit_phase(half * total()),
          unit_phase(half * double(ramp_.size() + 1))};
}

std::array<Complex, 3> Taper::transform(Angles at) const {
  // Near the top, products of angles have lost digits that the derivatives need.
  if (std::abs(at.theta) > 0.5 || std::abs(at.theta) * total() < 0.1) at = angles(at.theta);
  const auto of_sine = [&](const Angles& shifted) {
    return dirichlet(double(ramp_.size() + 1), pi * shifted.theta, shifted.of_step,
                     shifted.of_sine);
  };
  const Jet box = dirichlet(total(), pi * at.theta, at.of_step, at.of_box);
  const Jet below = of_sine(at - shift_);
  const Jet above = of_sine(at + shift_);
  const Jet sine = {below.value + above.value, below.slope + above.slope,
                    below.curvature + above.curvature};
  // About the centre of symmetry the transform is real, and each derivative brings down 2 i t.
  const double scale = 0.5 / sine_total_;
  const double step = 0.5 / double(count_);
  const double plain = scale * box.value * sine.value;
  const Complex first(0, -scale * step * (box.slope * sine.value + box.value * sine.slope));
  const double second =
      -scale * step * step *
      (box.curvature * sine.value + 2 * box.slope * sine.slope + box.value * sine.curvature);
  if (count_ % 2 == 1) return {plain, first, second};
  // For an even count that centre is at t = -1/2.
  const Complex phase = std::conj(at.of_step);
  return {phase * plain, times(phase, first - step * plain),
          times(phase, second - 2 * step * first + step * step * plain)};
}

// With x = pi theta, the box of length L gives sin(L x) / sin(x), and the half sine wave of period
// 2 P gives cos(P x) / (1 - sin(x)^2 / sin(pi / 2 P)^2).
void Taper::centred_transform(const double* theta, std::size_t count, double* values,
                              double* work) const {
  const auto period = double(ramp_.size() + 2);
  double* const unused = work;
  double* const of_step = work + count;
  double* const of_box = work + 2 * count;
  double* const of_sine = work + 3 * count;
  kernels::elementary().phases(theta, count, 0.5, unused, of_step);
  kernels::elementary().phases(theta, count, total() / 2, unused, of_box);
  kernels::elementary().phases(theta, count, period / 2, of_sine, unused);
  const double steepness = 1 / squared_modulus(shift_.of_step.imag());
  for (std::size_t i = 0; i < count; ++i) {
    double fall = 1 - steepness * of_step[i] * of_step[i];
    // Both quotients have a place where they are 0 / 0.
    if (std::abs(fall) < 1e-8) {
      fall = 2 * sine_total_ / period;
      of_sine[i] = 1;
    }
    values[i] = of_step[i] == 0 ? total() : of_box[i] * of_sine[i] / (of_step[i] * fall);
  }
}

double Taper::leakage(double theta) const {
  // This parabola lies just under sin(pi theta).
  const double apart = circular_distance(theta);
  const double sine = pi * apart * (1 - apart);
  const double ramp = 2 / pi * double(ramp_.size()) * sine;
  const double fall = std::max(total() * sine, 1.0) * std::max(ramp * ramp - 1, 1.0);
  return 1 / (fall * fall);
}

}  // namespace koopspec::detail
