#include "spectrum/ridge.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "fourier/summit.hpp"
#include "noise/level.hpp"
#include "support/limits.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A frame is probed at so many frequencies, this many of its bins apart. The outermost lie beyond
// the window's main lobe, and show the noise.
constexpr std::size_t probes = 9;
constexpr double probe_spacing = 0.7;
// The best of the probes in noise is about 3 times the level. A frame must earn twice that.
constexpr double frame_cost = 6;

constexpr double faded_share = 0.01;
constexpr double clear_contrast = 200;

using Heights = std::array<double, probes>;

class Spectrogram {
 public:
  Spectrogram(const std::vector<Complex>& series, std::size_t window)
      : frames((series.size() - window) / (window / 2) + 1), series_(series), taper_(window) {
    for (std::size_t n = 0; n < window; ++n)
      taper_[n] = squared_modulus(std::sin(pi * (double(n) + 0.5) / double(window)));
  }

  template <std::size_t count>
  std::array<double, count> around(std::size_t frame, double theta) const {
    std::array<Complex, count> turns, sums{};
    for (std::size_t i = 0; i < count; ++i)
      turns[i] = unit_phase(-theta - offset(double(i) - double(count - 1) / 2));
    const Complex* values = &series_[frame * (taper_.size() / 2)];
    for (std::size_t n = taper_.size(); n-- > 0;) {
      for (std::size_t i = 0; i < count; ++i)
        sums[i] = times(sums[i], turns[i]) + taper_[n] * values[n];
    }
    std::array<double, count> heights;
    for (std::size_t i = 0; i < count; ++i)
      heights[i] = squared_modulus(sums[i]) / double(taper_.size());
    return heights;
  }

  double offset(double places) const { return places * probe_spacing / double(taper_.size()); }

  /// The share of a frame that is not gaps, under the window.
  double present(std::size_t frame) const {
    double sum = 0;
    for (std::size_t n = 0; n < taper_.size(); ++n)
      sum += series_[frame * (taper_.size() / 2) + n] == 0.0 ? 0 : taper_[n];
    return 2 * sum / double(taper_.size());
  }

  const std::size_t frames;

 private:
  const std::vector<Complex>& series_;
  std::vector<double> taper_;
};

/// Returns the ridge's score.
double follow(const Spectrogram& spectrogram, double theta, std::vector<double>& path) {
  std::vector<double> present(spectrogram.frames);
  std::pair<double, std::size_t> anchor{-1, 0};
  for (std::size_t j = 0; j < spectrogram.frames; ++j) {
    present[j] = spectrogram.present(j);
    anchor = std::max(anchor, {spectrogram.around<1>(j, theta)[0], j});
  }
  const double fullest = max_of(present);
  path.assign(spectrogram.frames, theta);
  std::vector<double> flanks;
  double held = 0;
  for (const std::ptrdiff_t side : {1, -1}) {
    double now = path[anchor.second];
    double rate = 0;
    for (auto j = anchor.second - (side < 0 ? 1 : 0); j < spectrogram.frames;
         j += std::size_t(side)) {
      path[j] = now += rate;
      if (present[j] < 0.7 * fullest) continue;
      const Heights heights = spectrogram.around<probes>(j, now);
      const auto top = std::max_element(heights.begin() + 1, heights.end() - 1);
      // The best of the inner probes may be lower than an outer one.
      const Summit summit(&*top);
      const double fraction = std::clamp(summit.offset, -0.5, 0.5);
      const double move =
          spectrogram.offset(double(top - heights.begin()) - (probes - 1) / 2.0 + fraction);
      held += fraction == summit.offset ? summit.height : *top;
      flanks.push_back(std::min(heights.front(), heights.back()));
      // Where the oscillation has faded into the noise, the ridge waits for it.
      if (*top < faded_share * anchor.first &&
          *top < clear_contrast * std::max(heights.front(), heights.back())) {
        rate = 0;
        continue;
      }
      // The ridge stays clear of frequency 0, and of the end of the band.
      path[j] = now =
          std::copysign(std::clamp(std::abs(now + move), std::abs(theta) / 4, 0.5), theta);
      if (j != anchor.second) rate += move / 3;
    }
  }
  if (flanks.empty()) return -infinity;
  // The lesser of two values of noise has half their mean.
  const double level = 2 * level_from_median(flanks, 1);
  const auto used = double(flanks.size());
  return held / used - frame_cost * level;
}

}  // namespace

double Ridge::at(double step) const {
  if (theta.size() < 2) return theta.front();
  const std::size_t hop = window / 2;
  const double place = step / double(hop) - 1;
  const auto left = std::size_t(std::clamp(place, 0.0, double(theta.size() - 2)));
  return theta[left] + (place - double(left)) * (theta[left + 1] - theta[left]);
}

Ridge find_ridge(const std::vector<Complex>& series, double theta, std::size_t least_window,
                 const Execution& execution) {
  Ridge best{series.size(), {theta}};
  double highest = -infinity;
  for (std::size_t window = least_window + least_window % 2; window <= series.size(); window *= 2) {
    poll(execution);
    Ridge ridge{window, {}};
    // The height of a steady line is in proportion to the window.
    const double score = follow(Spectrogram(series, window), theta, ridge.theta) / double(window);
    if (!(score > highest)) continue;
    highest = score;
    best = std::move(ridge);
  }
  return best;
}

}  // namespace koopspec::detail
