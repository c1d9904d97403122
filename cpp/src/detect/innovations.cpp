#include "detect/innovations.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "fourier/fourier_transform.hpp"
#include "fourier/summit.hpp"
#include "kernels/elementary.hpp"
#include "kernels/rows.hpp"
#include "noise/level.hpp"
#include "support/geometric_steps.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// A filter whose rate is off by the root of this factor keeps 89% of a line's gain.
constexpr double rate_ratio = 4;
// An envelope ends where it has fallen by exp(-this), and a matched filter where it holds 99.75% of
// a line's energy.
constexpr double envelope_lifetimes = 6;
constexpr double filter_lifetimes = 3;
// A maximum loses less than this factor to the spacing of a transform.
constexpr double most_scalloping = 1.5;
// Rounding a time to a quarter of a step keeps 95% of the gain at the highest frequency.
constexpr double uneven_fineness = 4;
// The band of a line reaches some bins and some of its widths to each side: more bins for a level
// than for what the line itself leaves.
constexpr double band_bins = 16;
constexpr double own_bins = 4;
constexpr double band_widths = 2;
constexpr double level_standard_errors = 2.5;
// An end of the record is what an envelope of so many lifetimes sees.
constexpr double end_lifetimes = 4;

/// The mean of this many values of a periodogram, or 1 if it is within chance of that.
double unless_chance(double mean, double values) {
  return std::abs(std::log(mean)) * std::sqrt(values) > level_standard_errors ? mean : 1;
}

std::size_t transform_size(double steps) {
  return FourierTransform::size_for(std::size_t(steps) + 1);
}

/// The place and the height of value j; or, at a maximum, of its summit.
std::pair<double, double> top_near(const std::vector<double>& values, std::size_t j) {
  if (j == 0 || j + 1 == values.size() || values[j] <= std::max(values[j - 1], values[j + 1]))
    return {double(j), values[j]};
  const auto [offset, height] = Summit(&values[j]);
  return {double(j) + offset, std::min(height, most_scalloping * values[j])};
}

}  // namespace

Innovations::Innovations(const DirectDesign& design, Fit fit, std::vector<double> residual)
    : design_(design),
      fit_(std::move(fit)),
      count_(design.record.count),
      parts_(design.record.parts()),
      channels_(design.record.channels()),
      rows_(std::move(residual)),
      present_(count_, 1),
      projections_(fit_.lines()),
      energies_(fit_.lines(), not_a_number) {
  for (std::size_t c = 0; c < channels_; ++c) {
    double* own = &rows_[c * parts_ * count_];
    design.whitener(fit_.noise(), c).whiten(own, parts_);
    kernels::rows().centre(own, parts_ * count_, 0, fit_.noise().gain(c), own);
    for (const std::size_t n : design.gaps(c)) present_[n] -= 1 / double(channels_);
  }
  if (!design.is_even()) fineness_ = uneven_fineness;
  size_ = transform_size(design.length * fineness_);
}

Innovations::Filter Innovations::filter(double decay, double lifetimes) const {
  const std::vector<double>& times = design_.sampling.times;
  const double epoch = design_.epoch(decay), reach = lifetimes / std::abs(decay);
  const auto first = std::lower_bound(times.begin(), times.end(), epoch - reach);
  const auto steps = std::size_t(std::upper_bound(first, times.end(), epoch + reach) - first);
  Filter found{std::size_t(first - times.begin()), steps, Buffer<double>(steps), 0};
  double* const weights = found.weights.data();
  if (decay == 0) {
    std::fill_n(weights, steps, 1);
  } else {
    kernels::rows().centre(&*first, steps, epoch, 1, weights);
    kernels::elementary().exponentials(weights, steps, -decay, weights);
  }
  found.energy = std::transform_reduce(weights, weights + steps, &present_[found.first], 0.0,
                                       std::plus(), [](double w, double p) { return p * w * w; });
  return found;
}

std::vector<double> Innovations::power(const double* series, std::size_t number,
                                       const Filter& envelope, std::size_t size) const {
  FourierTransform transform(size, parts_ == 2);
  std::vector<double> found(FourierTransform::points(size, parts_ == 2));
  const double* const times = &design_.sampling.times[envelope.first];
  const auto step = [&](std::size_t n) { return std::size_t(std::lrint(times[n] * fineness_)); };
  const std::size_t start = step(0), used = step(envelope.steps - 1) - start + 1;
  for (std::size_t i = 0; i < number; ++i) {
    for (std::size_t part = 0; part < parts_; ++part) {
      const double* const own = series + (i * parts_ + part) * count_ + envelope.first;
      double* const grid = transform.input() + part * size;
      if (fineness_ == 1) {
        std::transform(own, own + used, envelope.weights.data(), grid, std::multiplies());
        continue;
      }
      std::fill_n(grid, used, 0);
      for (std::size_t n = 0; n < envelope.steps; ++n)
        grid[step(n) - start] += envelope.weights[n] * own[n];
    }
    kernels::rows().add_power(doubles(transform(transform.input(), size, used)), found.size(), 1,
                              found.data(), found.data());
  }
  return found;
}

std::pair<double, double> Innovations::band_sum(const std::vector<double>& values, const Line& line,
                                                double bins, double sweep) const {
  const auto index = [&](double frequency) { return std::llround(frequency * double(size_)); };
  const double theta = line.theta / fineness_;
  const double reach = std::min(
      (bins / design_.length + band_widths * (std::abs(line.decay) / pi + sweep)) / fineness_,
      0.125);
  double sum = 0, points = 0;
  for (auto j = index(theta - reach); j <= index(theta + reach); ++j) {
    const std::size_t place = std::size_t(j) & (size_ - 1);
    if (place >= values.size()) continue;
    sum += values[place];
    points += 1;
  }
  return {sum, points};
}

DampedStart Innovations::strongest(
    const std::function<bool(const DampedStart&)>& is_avoided) const {
  DampedStart best;
  std::vector<double> rates = {0};
  for (const double rate : geometric_steps(rate_ratio / design_.length, 1, rate_ratio))
    rates.insert(rates.end(), {rate, -rate});
  for (const double decay : rates) {
    const Filter envelope = filter(decay, filter_lifetimes);
    // No filter gains more than the energy that it covers.
    double covered = 0;
    for (std::size_t first = envelope.first; first < rows_.size(); first += count_)
      covered += sum_of_squares(&rows_[first], envelope.steps);
    if (covered <= best.gain) continue;
    const double span = std::min(design_.length, filter_lifetimes / std::abs(decay));
    const std::size_t size = transform_size(1.5 * span * fineness_);
    const std::vector<double> heights = power(rows_.data(), channels_, envelope, size);
    const double half_width = std::abs(decay) / (2 * pi) + 0.25 / design_.length;
    for (std::size_t j = 0; j < heights.size(); ++j) {
      if (!(most_scalloping * heights[j] > best.gain * envelope.energy)) continue;
      const auto [place, height] = top_near(heights, j);
      const double theta = std::remainder(place / double(size), 1) * fineness_;
      if (std::abs(theta) > 0.5) continue;
      // Near its mirror image, a line of real data has up to twice the energy.
      const double to_mirror = parts_ == 1 ? std::min(theta, 0.5 - theta) : infinity;
      const double gain =
          height / envelope.energy / (1 + half_width / std::hypot(half_width, to_mirror));
      if (gain <= best.gain || is_avoided({theta, decay, gain})) continue;
      best = {to_mirror < half_width / 2 ? std::round(2 * theta) / 2 : theta, decay, gain};
    }
    poll(design_.execution);
  }
  return best;
}

DampedStart Innovations::split(std::size_t k) const {
  const Line& line = fit_.line(k);
  const std::vector<double>& times = design_.sampling.times;
  Buffer<double> wave(2 * count_);
  design_.wave(line, wave.data());
  // The quadratic that is orthogonal to 1 and t under the line's energy.
  std::array<double, 5> moments{};
  const double epoch = design_.epoch(line.decay);
  for (std::size_t n = 0; n < count_; ++n) {
    double term = present_[n] * (squared_modulus(wave[n]) + squared_modulus(wave[count_ + n]));
    const double t = times[n] - epoch;
    for (double& moment : moments) moment += std::exchange(term, term * t);
  }
  const double determinant = moments[0] * moments[2] - moments[1] * moments[1];
  const double constant = (moments[2] * moments[2] - moments[1] * moments[3]) / determinant;
  const double slope = (moments[0] * moments[3] - moments[1] * moments[2]) / determinant;
  const double energy = moments[4] - constant * moments[2] - slope * moments[3];
  for (std::size_t n = 0; n < count_; ++n) {
    const double t = times[n] - epoch;
    wave[n] *= t * (t - slope) - constant;
    wave[count_ + n] *= t * (t - slope) - constant;
  }

  double power = 0;
  Complex along_mode = 0;
  for (std::size_t c = 0; c < channels_; ++c) {
    Complex sum = 0;
    for (std::size_t part = 0; part < parts_; ++part) {
      sum += Complex(dot(wave.data(), row(c, part), count_),
                     -dot(&wave[count_], row(c, part), count_)) *
             unit_of(part);
    }
    power += squared_modulus(sum);
    along_mode += std::conj(fit_.noise().gain(c) * line.amplitudes[c]) * sum;
  }
  const bool is_real_pole = parts_ == 1 && fit_.is_fixed(k);
  // Two halves at s + d and s - d are exp(s t) (1 + (d t)^2 / 2 + ...).
  const Complex offset = std::sqrt((parts_ == 2 || is_real_pole ? 2 : 4) / energy * along_mode /
                                   fit_.noise().squared_norm(line.amplitudes.data()));
  if (!(energy > 0) || !is_finite(offset)) return {};
  const double width = std::abs(line.decay) + pi / design_.length;
  const double scale = std::clamp(std::abs(offset), width / 10, width * 0.7) / std::abs(offset);
  return {scale * offset.imag() / (2 * pi), -scale * offset.real(),
          power / energy / (is_real_pole ? 2 : 1)};
}

const Innovations::Projection& Innovations::along(std::size_t k) const {
  Projection& found = projections_[channels_ == 1 ? 0 : k];
  if (!found.power.empty()) return found;
  // The real and the imaginary part of the sum over the channels. For real data these are two
  // series, one for each direction in which the mode moves.
  std::vector<double> sums(channels_ > 1 ? 2 * count_ : 0);
  const std::vector<Complex>& amplitudes = fit_.line(k).amplitudes;
  const double norm = std::sqrt(fit_.noise().squared_norm(amplitudes.data()));
  for (std::size_t r = 0; channels_ > 1 && r < channels_ * parts_; ++r) {
    const Complex factor = std::conj(amplitudes[r / parts_]) * fit_.noise().gain(r / parts_) /
                           norm * unit_of(r % parts_);
    for (std::size_t n = 0; n < count_; ++n) {
      sums[n] += factor.real() * rows_[r * count_ + n];
      sums[count_ + n] += factor.imag() * rows_[r * count_ + n];
    }
  }
  const std::vector<double>& series = channels_ > 1 ? sums : rows_;
  found.squares.resize(count_);
  for (std::size_t first = 0; first < series.size(); first += count_) {
    for (std::size_t n = 0; n < count_; ++n) found.squares[n] += squared_modulus(series[first + n]);
  }
  found.power =
      power(series.data(), series.size() / (parts_ * count_), filter(0, envelope_lifetimes), size_);
  found.level = level_from_median(found.power, 1);
  return found;
}

Innovations::Level Innovations::level(std::size_t k) const {
  const Line& line = fit_.line(k);
  const Projection& own = along(k);
  const double squares = sum_of(own.squares);
  if (!(squares > 0)) return {1, 1, 1};
  const double samples = sum_of(present_);

  // The narrowest band that differs from those around it by more than chance.
  double in_band = 1;
  for (const double bins : {band_bins * 8, band_bins}) {
    const auto [sum, points] = band_sum(own.power, line, bins, 0);
    in_band *= unless_chance(sum / points / squares / in_band,
                             points * fineness_ * samples / double(size_));
  }
  const double weight = filter(line.decay, envelope_lifetimes).energy;
  const Filter square = filter(2 * line.decay, envelope_lifetimes);
  const double local = dot(square.weights.data(), &own.squares[square.first], square.steps);
  const double in_time = local / weight / (squares / samples);
  return {
      std::max(unless_chance(squares / samples, samples * double(parts_) / 2), 1.0), in_band,
      std::max(unless_chance(in_time, weight * weight / square.energy * double(parts_) / 2), 1.0)};
}

double Innovations::leftover(std::size_t k) const {
  const Line& line = fit_.line(k);
  const Projection& own = along(k);
  const auto [sum, points] = band_sum(own.power, line, own_bins, sweep_of(line));
  return (sum - points * own.level) / double(size_) / energy(k) * double(3 - parts_);
}

double Innovations::contrast_of_ends(const Line& line) const {
  const auto in_band = [&](double lifetimes) {
    return band_sum(power(rows_.data(), channels_,
                          filter(lifetimes / design_.length, envelope_lifetimes), size_),
                    line, own_bins, sweep_of(line))
        .first;
  };
  const double ratio = in_band(end_lifetimes) / in_band(-end_lifetimes);
  return std::max(ratio, 1 / ratio);
}

double Innovations::energy(std::size_t k) const {
  if (std::isnan(energies_[k]))
    energies_[k] = filter(fit_.line(k).decay, envelope_lifetimes).energy * fit_.variance(k);
  return energies_[k];
}

double Innovations::redundancy() const {
  if (channels_ == 1) return 1;
  // The inner product of two independent snapshots has the mean square tr(R^2).
  const std::size_t lag = std::min<std::size_t>(7, count_ / 2);
  std::vector<double> products(count_ - lag);
  for (std::size_t own = 0; own < channels_ * parts_; ++own) {
    for (std::size_t n = 0; n < products.size(); ++n)
      products[n] += rows_[own * count_ + n] * rows_[own * count_ + n + lag];
  }
  const double square = sum_of_squares(products);
  const auto channels = double(channels_);
  return std::clamp(double(parts_) * square / double(products.size()) / channels, 1.0, channels);
}

}  // namespace koopspec::detail
