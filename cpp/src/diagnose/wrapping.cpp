#include "diagnose/wrapping.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/rows.hpp"
#include "support/buffer.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

std::optional<Finding> find_wrapping(const Record& record) {
  if (record.is_complex || record.summaries.size() != 1) return std::nullopt;
  // In turns.
  constexpr double least_range = 0.97, most_range = 1 + 1e-6;
  // An angle that wraps at all does so within so many samples, in all likelihood.
  const std::size_t count = std::min<std::size_t>(record.count, 1U << 14U);
  const double deviation = std::sqrt(record.summary(0).variance);
  const double turn = deviation > pi ? 360 : 2 * pi;
  if (deviation < turn / 20 || deviation > turn / 2) return std::nullopt;
  Buffer<double> values(count);
  std::vector<Complex> scratch;
  record.load(0, 1, 0, count, values.data(), count, scratch);
  // Most records fail on their range, or at once on a step.
  const double scale = record.unit / turn;
  const double furthest = scale * kernels::rows().deviations(values.data(), count, {0, 0}).largest;
  if (furthest < least_range / 2 || furthest > most_range) return std::nullopt;
  double low = infinity;
  double high = -infinity;
  std::size_t jumps = 0;
  bool is_moving = false;
  for (std::size_t n = 1; n < count; ++n) {
    const double step = std::abs(values[n] - values[n - 1]) * scale;
    if (std::isnan(step)) continue;
    if (step > 0.25 && step < 0.75) return std::nullopt;
    jumps += step > 0.5 ? 1 : 0;
    is_moving = is_moving || (step > 0 && step < 0.5);
    low = std::min(low, values[n]);
    high = std::max(high, values[n]);
  }
  const double range = (high - low) * scale;
  if (!is_moving || jumps < 3 || range < least_range || range > most_range) return std::nullopt;
  return Finding(finding::wrapped_angle, Numbers{turn});
}

}  // namespace koopspec::detail
