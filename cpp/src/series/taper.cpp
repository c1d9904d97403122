#include "series/taper.hpp"

#include <algorithm>
#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// A function's value and first two derivatives.
struct Jet {
  double value;
  double slope;
  double curvature;
};

/// The Dirichlet kernel sin(length x) / sin(x), for |x| < pi.
Jet dirichlet(double length, double x) {
  const double squares = length * length - 1;
  if (std::abs(length * x) < 2e-3) {
    const double quartic = length * squares * (3 * squares - 4) / 360 * x * x;
    const double quadratic = -length * squares / 6;
    return {length + (quadratic + quartic) * x * x, (2 * quadratic + 4 * quartic) * x,
            2 * quadratic + 12 * quartic};
  }
  const double cosecant = 1 / std::sin(x);
  const double cotangent = std::cos(x) * cosecant;
  const double value = std::sin(length * x) * cosecant;
  const double slope = length * std::cos(length * x) * cosecant - value * cotangent;
  return {value, slope, -squares * value - 2 * cotangent * slope};
}

}  // namespace

Taper::Taper(std::size_t count)
    : count_(count), ramp_(std::min(count / 32, std::size_t(4 * std::sqrt(double(count))))) {
  const auto taps = double(ramp_.size() + 1);
  half_turn_ = pi / 2 / (taps + 1);
  sine_total_ = dirichlet(taps, half_turn_).value;
  energy_ = double(count - 2 * ramp_.size());
  const Complex turn = std::polar(1.0, 2 * half_turn_);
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

std::array<Complex, 3> Taper::transform(double theta) const {
  const double x = pi * (theta - std::nearbyint(theta));
  const auto taps = double(ramp_.size() + 1);
  const Jet box = dirichlet(total(), x);
  const Jet below = dirichlet(taps, x - half_turn_);
  const Jet above = dirichlet(taps, x + half_turn_);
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
  const Complex phase = std::polar(1.0, -x);
  return {phase * plain, times(phase, first - step * plain),
          times(phase, second - 2 * step * first + step * step * plain)};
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
