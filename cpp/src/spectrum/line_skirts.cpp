#include "spectrum/line_skirts.hpp"

#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {

LineSkirts::LineSkirts(const Residual& residual, const Model& before, const Model& after,
                       std::size_t size, double floor)
    : residual_(residual), size_(double(size)) {
  const Taper& taper = residual.taper;
  const auto add = [&](const Model& model, double sign) {
    for (const Line& line : model.lines) {
      const Complex amplitude = sign * line.amplitudes[0] * (double(residual.record.parts()) / 2);
      const double top = squared_modulus(amplitude * taper.total()) / taper.energy();
      if (!(top > floor)) continue;
      double reach = 4 / size_;
      while (reach < 0.5 && top * taper.leakage(reach) > floor) reach *= 1.1;
      const std::int64_t half = std::llround(reach * size_);
      skirts_.push_back({std::llround(line.theta * size_) - half, std::size_t(2 * half + 1),
                         line.theta, amplitude});
    }
  };
  add(before, 1);
  add(after, -1);
}

std::size_t LineSkirts::points() const {
  std::size_t total = 0;
  for (const Skirt& skirt : skirts_) total += skirt.count;
  return total;
}

Complex LineSkirts::change(const Skirt& skirt, std::int64_t index) const {
  const double theta = double(index) / size_;
  // Lines take their phase from the middle of the record, and the transform from its start.
  return times(times(skirt.amplitude, unit_phase(theta * residual_.record.time(0))),
               residual_.taper.transform(skirt.theta - theta)[0]);
}

}  // namespace koopspec::detail
