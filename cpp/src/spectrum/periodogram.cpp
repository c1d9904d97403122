#include "spectrum/periodogram.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "fourier/hermitian.hpp"
#include "kernels/rows.hpp"
#include "spectrum/line_skirts.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A transform of more real numbers than this, which takes 400 MB in all, goes band by band.
constexpr std::size_t most_values_in_memory = std::size_t{1} << 24U;
// Leaves room in single precision for a sum over the channels.
constexpr double largest_stored_power = 1e32;
constexpr std::size_t values_for_gain = 512;
// A skirt this far under the lowest level moves a value of the periodogram by under 1%.
constexpr double negligible_skirt = 1e-5;
// A point of a skirt takes about as long as this many points of a transform.
constexpr std::size_t skirt_point_cost = 20;

/// A power of two with at least two points a bin; for long records, where it is dear, 1.6.
std::size_t periodogram_size(const Record& record) {
  const auto count = double(record.count);
  // Gaps split a line into fringes of nearly equal height, which only a finer grid can rank.
  const bool is_fine = record.has_gaps && record.count * record.channels() < std::size_t{1} << 18U;
  const double points_per_bin = is_fine ? 3 : count <= 0x1p21 ? 2 : 1.6;
  return ceil_power_of_two(
      std::max(std::size_t(points_per_bin * count), FourierTransform::least_size));
}

/// Reorders the values. Few of the highest lie under twice the mean, so only those above it are
/// sorted, unless some lines have raised that mean.
double mean_without_highest(std::vector<double>& values, std::size_t left_out) {
  const std::size_t kept = values.size() - left_out;
  std::size_t low = 0;
  std::size_t end = values.size();
  for (int round = 0; round < 3 && end > kept; ++round) {
    const double limit = 2 * std::reduce(values.data(), values.data() + end) / double(end);
    low = 0;
    for (std::size_t j = 0; j < end; ++j) {
      const double value = std::exchange(values[j], values[low]);
      values[low] = value;
      low += value <= limit ? 1 : 0;
    }
    if (low <= kept) break;
    end = std::exchange(low, 0);
  }
  if (end > kept) std::nth_element(values.data() + low, values.data() + kept, values.data() + end);
  return std::reduce(values.data(), values.data() + kept) / double(kept);
}

/// Where the value at any index is stored, and whether it is stored as its mirror image.
std::pair<std::size_t, bool> folded(std::int64_t index, std::size_t size, bool is_complex) {
  const std::size_t j = std::size_t(index) & (size - 1);
  const bool is_mirrored = !is_complex && j > size / 2;
  return {is_mirrored ? size - j : j, is_mirrored};
}

}  // namespace

Periodogram::Periodogram(LineFit& line_fit)
    : size(periodogram_size(line_fit.record)),
      points(FourierTransform::points(size, line_fit.record.is_complex)),
      half_width(std::min(std::size_t(reach * line_fit.gaps.noise_bandwidth * double(size)) + 2,
                          size / 2 + 2)),
      fit_(line_fit),
      keeps_data_units_(line_fit.record.channels() > 1 && line_fit.residual.is_one_block()),
      transforms_(1) {
  if (size * fit_.record.parts() <= most_values_in_memory) return;
  subbands_ = std::make_unique<SubbandTransform>(fit_.record.count, size, fit_.record.is_complex);
  stored_power_ = std::make_unique<ScratchFile>();
}

void Periodogram::update_with_gains() {
  compute(fit_.record.channels() > 1 ? Scaling::new_gains : Scaling::gains);
}

void Periodogram::update() {
  if (revision_ != fit_.residual.revision() && !follow_lines()) compute(Scaling::gains);
}

void Periodogram::update_in_data_units() {
  const bool are_units_same = fit_.record.channels() == 1 && fit_.record.summary(0).weight == 1;
  if (!are_units_same && !keeps_data_units_) return compute(Scaling::data_units);
  update();
  if (are_units_same) return;
  std::swap(sums_.power, sums_.power_in_data_units);
  std::swap(sums_.total, sums_.total_in_data_units);
  revision_ = 0;
}

std::vector<Complex> Periodogram::moments(std::size_t lags) {
  update();
  const double* power = sums_.power_in_data_units.data();
  std::vector<double> circle(power, power + points);
  for (std::size_t j = points; j < size; ++j) circle.push_back(power[size - j]);
  return moments_of_grid(circle.data(), size, lags + 1);
}

/// The noise is the mean of these values of |transform|^2 without their highest twentieth, where
/// the lines are.
void Periodogram::set_gain(std::size_t channel, std::vector<double> power) {
  const Record& record = fit_.record;
  const double noise = mean_without_highest(power, power.size() / 20);
  fit_.gain[channel] =
      1 / std::sqrt(noise / fit_.residual.taper.energy() / record.share_present(channel) +
                    squared_modulus(record.rounding) * double(record.count) +
                    squared_modulus(record.quantization_steps[channel]) / 12);
}

double Periodogram::power_scale(std::size_t channel, Scaling scaling) const {
  const double weight = scaling == Scaling::data_units ? fit_.record.summary(channel).weight
                                                       : squared_modulus(fit_.gain[channel]);
  return weight / fit_.residual.taper.energy();
}

/// `values` are the channel's transform at `count` indices from `first` on.
void Periodogram::add_to_bands(std::size_t channel, std::size_t first, const Complex* values,
                               std::size_t count, Sums& sums) const {
  const bool is_complex = fit_.record.is_complex;
  const std::size_t width = 2 * half_width + 1;
  const double middle = theta(double(first) + double(count) / 2);
  sums.bands.resize(fit_.lines() * width);
  for (std::size_t k = 0; k < fit_.lines(); ++k) {
    if (circular_distance(fit_.theta(k), middle) > theta(double(count + width) / 2 + 1)) continue;
    const Complex factor = fit_.gain[channel] * std::conj(fit_.direction(k, channel));
    const std::int64_t start = nearest(fit_.theta(k)) - std::int64_t(half_width);
    Complex* band = &sums.bands[k * width];
    if (start >= std::int64_t(first) && std::size_t(start) + width <= first + count) {
      const Complex* own = values + (std::size_t(start) - first);
      for (std::size_t j = 0; j < width; ++j) band[j] += times(factor, own[j]);
      continue;
    }
    for (std::size_t j = 0; j < width; ++j) {
      const auto [index, is_mirrored] = folded(start + std::int64_t(j), size, is_complex);
      if (index - first >= count) continue;
      const Complex value = values[index - first];
      band[j] += times(factor, is_mirrored ? std::conj(value) : value);
    }
  }
}

void Periodogram::add_channel(std::size_t channel, const Complex* transform, Scaling scaling,
                              Sums& sums) {
  if (scaling == Scaling::new_gains) {
    const std::size_t stride = size / std::min(fit_.record.count, values_for_gain);
    std::vector<double> power(ceil_divide(points, stride));
    for (std::size_t j = 0; j < power.size(); ++j)
      power[j] = squared_modulus(transform[j * stride]);
    set_gain(channel, std::move(power));
  }
  const auto add = [&](Scaling units, Buffer<double>& power) {
    double* to = power.reserve(points);
    return kernels::rows().add_power(doubles(transform), points, power_scale(channel, units),
                                     sums.is_empty ? nullptr : to, to);
  };
  sums.total += add(scaling, sums.power);
  if (keeps_data_units_) {
    sums.total_in_data_units += add(Scaling::data_units, sums.power_in_data_units);
  }
  sums.is_empty = false;
  if (scaling != Scaling::data_units) add_to_bands(channel, 0, transform, points, sums);
}

FourierTransform& Periodogram::transform(std::size_t thread) {
  std::optional<FourierTransform>& own = transforms_[thread];
  return own ? *own : own.emplace(size, fit_.record.is_complex);
}

void Periodogram::add_short_channels(Scaling scaling, std::vector<Sums>& sums) {
  Residual& residual = fit_.residual;
  const Residual::Cut cut = residual.cut(8, 1);
  sums.resize(cut.groups);
  transforms_.resize(std::max(transforms_.size(), worker_count(cut.tasks(), residual.execution)));
  residual.sweep(
      cut, [&](const Piece& piece, std::size_t group, std::size_t, const Worker& worker) {
        residual.apply_taper(piece);
        add_channel(piece.channel, transform(worker.index())(piece.rows, piece.pitch, piece.steps),
                    scaling, sums[group]);
      });
}

void Periodogram::add_long_channel(std::size_t channel, Scaling scaling, Sums& sums) {
  const Record& record = fit_.record;
  double* series = transform(0).input();
  fit_.residual.sweep_channel(channel, 8,
                              [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
                                fit_.residual.apply_taper(piece);
                                for (std::size_t part = 0; part < record.parts(); ++part) {
                                  std::copy_n(piece.rows + part * piece.pitch, piece.steps,
                                              series + part * record.count + piece.from);
                                }
                              });
  Complex* values = transform(0)(series, record.count, record.count);
  add_channel(channel, values, scaling, sums);
  if (record.channels() > 1 || record.has_gaps || fit_.residual.model.degree > 0) return;
  kept_transform_ = values;
  kept_model_ = fit_.residual.model;
}

void Periodogram::add_channel_in_bands(std::size_t channel, Scaling scaling, Sums& sums) {
  fit_.residual.sweep_channel(channel, 1,
                              [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
                                fit_.residual.apply_taper(piece);
                                subbands_->append(piece.rows, piece.pitch, piece.steps);
                              });
  const std::size_t bands = subbands_->bands();
  if (scaling == Scaling::new_gains) {
    constexpr std::size_t sampled = 32;
    std::vector<double> power;
    for (std::size_t i = 0; i < sampled; ++i) {
      subbands_->visit_band((2 * i + 1) * bands / (2 * sampled),
                            [&](std::size_t, const Complex* values, std::size_t count) {
                              for (std::size_t j = 0; j < count;
                                   j += count * sampled / values_for_gain)
                                power.push_back(squared_modulus(values[j]));
                            });
    }
    set_gain(channel, std::move(power));
  }
  const double scale = power_scale(channel, scaling);
  std::vector<float> power;
  const auto add = [&](std::size_t first, const Complex* values, std::size_t count) {
    power.assign(count, 0);
    if (channel > 0) stored_power_->read(first, power.data(), count);
    for (std::size_t j = 0; j < count; ++j) {
      const double value = scale * squared_modulus(values[j]);
      sums.total += value;
      power[j] += float(std::min(value, largest_stored_power));
    }
    stored_power_->write(first, power.data(), count);
    if (scaling != Scaling::data_units) add_to_bands(channel, first, values, count, sums);
  };
  for (std::size_t band = 0; band < bands; ++band) {
    subbands_->visit_band(band, add);
    if (const auto& progress = fit_.residual.execution.progress)
      progress(double(band) / double(bands));
  }
}

void Periodogram::compute(Scaling scaling) {
  const Record& record = fit_.record;
  revision_ = scaling == Scaling::data_units ? 0 : fit_.residual.revision();
  std::vector<Sums> sums(1);
  sums[0].power = std::move(sums_.power);
  if (fit_.residual.is_one_block()) {
    add_short_channels(scaling, sums);
  } else {
    for (std::size_t channel = 0; channel < record.channels(); ++channel) {
      subbands_ ? add_channel_in_bands(channel, scaling, sums[0])
                : add_long_channel(channel, scaling, sums[0]);
    }
  }
  sums_ = std::move(sums[0]);
  for (std::size_t g = 1; g < sums.size(); ++g) {
    for (std::size_t j = 0; j < points; ++j) {
      sums_.power[j] += sums[g].power[j];
      sums_.power_in_data_units[j] += sums[g].power_in_data_units[j];
    }
    for (std::size_t j = 0; j < sums_.bands.size(); ++j) sums_.bands[j] += sums[g].bands[j];
    sums_.total += sums[g].total;
    sums_.total_in_data_units += sums[g].total_in_data_units;
  }
  if (scaling != Scaling::data_units) scale_bands();
}

/// Brings the kept transform up to date in place, if that is cheaper than a new one.
bool Periodogram::follow_lines() {
  if (kept_transform_ == nullptr || revision_ == 0) return false;
  constexpr std::size_t places = 512;
  constexpr std::size_t run = 64;
  double lowest = mean();
  for (std::size_t i = 0; i < places; ++i) {
    const double* from = &sums_.power[i * (points - run) / (places - 1)];
    lowest = std::min(lowest, std::reduce(from, from + run) / run);
  }
  const LineSkirts lines(fit_.residual, kept_model_, size, negligible_skirt * lowest);
  if (lines.points() * skirt_point_cost > size) return false;

  const bool is_complex = fit_.record.is_complex;
  const double scale = power_scale(0, Scaling::gains);
  for (const LineSkirts::Skirt& skirt : lines.skirts()) {
    for (std::int64_t j = skirt.first; j < skirt.first + std::int64_t(skirt.count); ++j) {
      const auto [index, is_mirrored] = folded(j, size, is_complex);
      const Complex change = lines.change(skirt, j);
      const bool is_own_mirror = !is_complex && index % (size / 2) == 0;
      Complex& value = kept_transform_[index];
      if (!is_mirrored) value += change;
      if (is_mirrored || is_own_mirror) value += std::conj(change);
      const double power = scale * squared_modulus(value);
      sums_.total += power - std::exchange(sums_.power[index], power);
    }
  }
  kept_model_ = fit_.residual.model;
  revision_ = fit_.residual.revision();
  sums_.bands.clear();
  add_to_bands(0, 0, kept_transform_, points, sums_);
  scale_bands();
  return true;
}

/// Makes each mode a unit vector, and the square of each value a periodogram.
void Periodogram::scale_bands() {
  const Record& record = fit_.record;
  const std::size_t width = 2 * half_width + 1;
  for (std::size_t k = 0; k < fit_.lines(); ++k) {
    double squares = 0;
    for (std::size_t c = 0; c < record.channels(); ++c)
      squares += squared_modulus(fit_.direction(k, c));
    const double scale = squares > 0 ? 1 / std::sqrt(squares * fit_.residual.taper.energy()) : 0;
    for (std::size_t j = 0; j < width; ++j) sums_.bands[k * width + j] *= scale;
  }
}

std::vector<double> Periodogram::values(std::int64_t first, std::size_t count) const {
  std::vector<double> window(count);
  std::vector<float> stored;
  for (std::size_t done = 0; done < count;) {
    // The indices rise, or in a mirror image fall, until they reach an end of what is stored.
    const auto [index, is_mirrored] =
        folded(first + std::int64_t(done), size, fit_.record.is_complex);
    const std::size_t run = std::min(count - done, is_mirrored ? index : points - index);
    const std::size_t lowest = is_mirrored ? index + 1 - run : index;
    double* part = &window[done];
    if (stored_power_) {
      stored.resize(run);
      stored_power_->read(lowest, stored.data(), run);
      std::copy_n(stored.data(), run, part);
    } else {
      std::copy_n(&sums_.power[lowest], run, part);
    }
    if (is_mirrored) std::reverse(part, part + run);
    done += run;
  }
  return window;
}

const double* Periodogram::view(std::int64_t first, std::size_t count,
                                std::vector<double>& room) const {
  if (!stored_power_ && first >= 0 && std::size_t(first) + count <= points) {
    return &sums_.power[std::size_t(first)];
  }
  room = values(first, count);
  return room.data();
}

double effective_channels(const double* values, std::size_t count, std::size_t spacing,
                          std::size_t channels) {
  if (channels == 1 || count <= spacing) return 1;
  std::vector<double> ratios(count - spacing);
  for (std::size_t j = 0; j < ratios.size(); ++j) {
    const auto [low, high] = std::minmax(values[j], values[j + spacing]);
    ratios[j] = low > 0 ? high / low : 1e3;
  }
  double* median = ratios.data() + ratios.size() / 2;
  std::nth_element(ratios.data(), median, ratios.data() + ratios.size());
  return std::clamp(1 / (squared_modulus(std::log(*median)) + 1e-12), 1.0, double(channels));
}

double level_from_median(std::vector<double> values, double channels) {
  double* median = values.data() + values.size() / 2;
  std::nth_element(values.data(), median, values.data() + values.size());
  // The median of a mean of n exponential values is log 2 for n = 1, and tends to 1 - 1 / (3 n).
  return *median / (1 - (1 - std::log(2.0)) / channels);
}

}  // namespace koopspec::detail
