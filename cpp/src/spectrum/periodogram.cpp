#include "spectrum/periodogram.hpp"

#include <algorithm>
#include <numeric>

#include "fourier/fourier_transform.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

Periodogram::Periodogram(const Design& design, std::size_t grid_size)
    : size(grid_size),
      points(FourierTransform::points(size, design.record.is_complex)),
      half_width(
          std::min(std::size_t(reach * design.noise_bandwidth * double(size)) + 2, size / 2 + 2)) {}

std::vector<double> Periodogram::values(std::int64_t first, std::size_t count) const {
  std::vector<double> window(count);
  std::vector<float> stored;
  for (std::size_t done = 0; done < count;) {
    // The indices rise, or in a mirror image fall, until they reach an end of what is stored.
    const auto [index, is_mirrored] = folded(first + std::int64_t(done));
    const std::size_t run = std::min(count - done, is_mirrored ? index : points - index);
    const std::size_t lowest = is_mirrored ? index + 1 - run : index;
    double* part = &window[done];
    if (stored_power) {
      stored.resize(run);
      stored_power->read(lowest, stored.data(), run);
      std::copy_n(stored.data(), run, part);
    } else {
      std::copy_n(&power[lowest], run, part);
    }
    if (is_mirrored) std::reverse(part, part + run);
    done += run;
  }
  return window;
}

const double* Periodogram::view(std::int64_t first, std::size_t count,
                                std::vector<double>& room) const {
  if (!stored_power && first >= 0 && std::size_t(first) + count <= points) {
    return &power[std::size_t(first)];
  }
  room = values(first, count);
  return room.data();
}

std::vector<Complex> Periodogram::along_mode(std::size_t line) const {
  const std::size_t width = 2 * half_width + 1;
  if (transform == nullptr) return {&bands[line * width], &bands[line * width] + width};
  const auto [centre, factor] = modes[line];
  std::vector<Complex> band(width);
  for (std::size_t j = 0; j < width; ++j) {
    const auto [index, is_mirrored] = folded(centre - std::int64_t(half_width) + std::int64_t(j));
    band[j] = times(factor, is_mirrored ? std::conj(transform[index]) : transform[index]);
  }
  return band;
}

double Periodogram::quietest(std::size_t places, std::size_t run) const {
  std::vector<double> room;
  double least = infinity;
  for (std::size_t i = 0; i < places; ++i) {
    const double* from = view(std::int64_t(i * points / places), run, room);
    least = std::min(least, std::reduce(from, from + run) / double(run));
  }
  return least;
}

double Periodogram::share_near(double frequency, double distance) const {
  return sum_of(around(frequency, std::size_t(distance * double(size)))) *
         (points == size ? 1 : 2) / (double(size) * mean());
}

}  // namespace koopspec::detail
