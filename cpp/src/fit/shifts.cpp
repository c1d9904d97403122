#include "fit/shifts.hpp"

#include <algorithm>
#include <cmath>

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

}  // namespace koopspec::detail
