#include "spectrum/line_skirts.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/elementary.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A skirt this far under the lowest level moves a value of the periodogram by under 1%.
constexpr double negligible_skirt = 1e-5;
// Of the noise's amplitude. An error this large adds 0.25% to the level.
constexpr double most_skirt_error = 0.05;
// A point of a skirt takes about as long as this many points of a transform.
constexpr std::size_t skirt_point_cost = 4;
constexpr std::size_t skirt_run = 128;

/// What is added to the residual: amplitude exp(2 pi i theta t), and for real data its conjugate.
struct AddedWave {
  double theta = 0;
  Complex amplitude;
};

/// A line before and after a refit, or one that came or went; and the indices that it changes.
struct Skirt {
  std::array<AddedWave, 2> waves;
  std::int64_t first = 0;
  std::size_t count = 0;
};

/// Pairs each line with its new self, where the two nearly cancel.
std::vector<Skirt> paired_lines(const Record& record, const Model& before, const Model& after) {
  std::vector<AddedWave> waves;
  for (const auto& [model, factor] : {std::pair(&before, 0.5), std::pair(&after, -0.5)}) {
    for (const Line& line : model->lines)
      waves.push_back({line.theta, line.amplitudes[0] * factor * double(record.parts())});
  }
  sort_falling(waves, [](const AddedWave& wave) { return -wave.theta; });
  std::vector<Skirt> skirts;
  for (std::size_t k = 0; k < waves.size(); ++k) {
    Skirt& skirt = skirts.emplace_back(Skirt{{waves[k], {waves[k].theta, 0}}});
    if (k + 1 < waves.size() &&
        pi * (waves[k + 1].theta - waves[k].theta) * double(record.count) < 1)
      skirt.waves[1] = waves[++k];
  }
  return skirts;
}

/// Sets the indices at which a skirt adds more than `floor` to the periodogram.
void set_reach(Skirt& skirt, const Taper& taper, const Periodogram& periodogram, double floor) {
  // The two waves are one whose amplitude changes slowly, and is at most this.
  const auto& [low, high] = skirt.waves;
  const double turn = pi * (high.theta - low.theta) * taper.total();
  const double amplitude = std::sqrt(squared_modulus(low.amplitude + high.amplitude)) +
                           turn * std::sqrt(squared_modulus(high.amplitude));
  const double top = squared_modulus(amplitude * taper.total()) / taper.energy();
  if (!(top > floor)) return;
  std::int64_t half = 4;
  while (periodogram.theta(double(half)) < 0.5 &&
         top * taper.leakage(periodogram.theta(double(half))) > floor)
    half += half / 4;
  skirt.first = periodogram.nearest(low.theta) - half;
  skirt.count = std::size_t(2 * half + 1);
}

/// Adds a skirt at `count` indices from `first` on, which is at most `skirt_run`. Returns the
/// power that was there.
double add_skirt(const Skirt& skirt, std::int64_t first, std::size_t count,
                 const Residual& residual, Periodogram& periodogram) {
  const Record& record = residual.record;
  const double middle = double(record.count - 1) / 2;
  std::array<double, skirt_run> theta{}, offsets{}, shape, cosines, sines;
  std::array<double, 4 * skirt_run> work;
  std::array<Complex, skirt_run> changes{};
  const double step = periodogram.theta(1);
  for (std::size_t i = 0; i < count; ++i) theta[i] = double(first + std::int64_t(i)) * step;
  for (const AddedWave& wave : skirt.waves) {
    if (wave.amplitude == 0.0) continue;
    for (std::size_t i = 0; i < count; ++i) offsets[i] = wave.theta - theta[i];
    residual.taper.centred_transform(offsets.data(), count, shape.data(), work.data());
    const Complex centred =
        times(wave.amplitude, unit_phase(wave.theta * (record.time(0) + middle)));
    for (std::size_t i = 0; i < count; ++i) changes[i] += centred * shape[i];
  }
  // The transform takes its phase from the start of the record.
  kernels::elementary().phases(theta.data(), count, -middle, cosines.data(), sines.data());
  const double scale = 1 / residual.taper.energy();
  double before = 0, after = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Complex change = times(changes[i], {cosines[i], sines[i]});
    const auto [index, is_mirrored] = periodogram.folded(first + std::int64_t(i));
    const bool is_own_mirror =
        !record.is_complex && (index == 0 || index + 1 == periodogram.points);
    Complex& value = periodogram.transform[index];
    if (!is_mirrored) value += change;
    if (is_mirrored || is_own_mirror) value += std::conj(change);
    before += periodogram.power[index];
    after += periodogram.power[index] = scale * squared_modulus(value);
  }
  periodogram.total += after - before;
  return before;
}

}  // namespace

bool follow_lines(const Residual& residual, const Model& before, const Model& after,
                  Periodogram& periodogram, double& error) {
  constexpr std::size_t run = 64;
  const double lowest =
      periodogram.quietest(std::min<std::size_t>(periodogram.points / run, 128), run);
  const double floor = negligible_skirt * lowest;
  error += std::sqrt(floor);
  if (error > most_skirt_error * std::sqrt(lowest)) return false;
  std::vector<Skirt> skirts = paired_lines(residual.record, before, after);
  std::size_t cost = 0;
  for (Skirt& skirt : skirts) {
    set_reach(skirt, residual.taper, periodogram, floor);
    cost += skirt_point_cost * skirt.count;
    if (cost > periodogram.size) return false;
  }
  double replaced = 0;
  for (const Skirt& skirt : skirts) {
    for (std::size_t done = 0; done < skirt.count; done += skirt_run) {
      replaced += add_skirt(skirt, skirt.first + std::int64_t(done),
                            std::min(skirt_run, skirt.count - done), residual, periodogram);
    }
  }
  // A total that strong lines have left has lost its digits.
  if (replaced > 1e4 * periodogram.total) {
    const double* power = periodogram.power.data();
    periodogram.total = std::reduce(power, power + periodogram.points);
  }
  return true;
}

}  // namespace koopspec::detail
