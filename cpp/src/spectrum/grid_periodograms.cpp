#include "spectrum/grid_periodograms.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "fourier/hermitian.hpp"
#include "kernels/rows.hpp"
#include "noise/level.hpp"
#include "spectrum/field_power.hpp"
#include "spectrum/line_skirts.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A transform of more real numbers than this, which takes 400 MB in all, goes band by band.
constexpr std::size_t most_values_in_memory = std::size_t{1} << 24U;
// Leaves room in single precision for a sum over the channels.
constexpr double largest_stored_power = 1e32;
constexpr std::size_t values_for_gain = 512;
/// A difference that is this share of its terms still has six digits.
constexpr double least_kept_share = 1e-9;

/// A power of two with at least two points a bin; for long records, where it is dear, 1.6.
std::size_t periodogram_size(const Design& design) {
  const Record& record = design.record;
  const auto count = double(record.count);
  // Gaps can give a line aliases or fringes of nearly its height, which only a finer grid can rank.
  const bool has_rivals = design.aliasing > 0.9 || design.noise_bandwidth * count > 1.25;
  const bool is_fine = has_rivals && record.count * record.channels() < std::size_t{1} << 18U;
  const double points_per_bin = is_fine ? 3 : count <= 0x1p21 ? 2 : 1.6;
  return FourierTransform::size_for(std::size_t(points_per_bin * count));
}

}  // namespace

GridPeriodograms::GridPeriodograms(const GridDesign& design)
    : residual_(design.residual),
      record_(design.record),
      keeps_data_units_(record_.channels() > 1 && residual_.is_one_block()),
      last_(design, periodogram_size(design)),
      transforms_(1) {
  if (last_.size * record_.parts() <= most_values_in_memory) return;
  subbands_ = std::make_unique<SubbandTransform>(record_.count, last_.size, record_.is_complex);
  last_.stored_power = std::make_unique<ScratchFile>();
}

const Periodogram& GridPeriodograms::of(const Fit& fit) {
  if (serial_ == fit.serial()) return last_;
  if (serial_ != 0 && followed_ &&
      follow_lines(residual_, *followed_, fit.model(), last_, skirt_error_)) {
    finish(fit);
  } else if (!derive_from_samples(fit)) {
    compute(fit, Scaling::gains);
  }
  return last_;
}

Fit GridPeriodograms::with_gains(const Fit& fit) {
  if (record_.channels() == 1) return fit;
  compute(fit, Scaling::new_gains);
  Fit evened = fit.under(fit.noise().with_gains(gains_));
  serial_ = evened.serial();
  power_of_samples_.clear();
  if (fit.model().is_zero() && fit.design().degree == 0 && keeps_data_units_ && !record_.has_gaps &&
      !record_.is_complex && record_.channels() == record_.summaries.size()) {
    for (const double* power : {last_.power.data(), power_in_data_units_.data()})
      power_of_samples_.emplace_back(power, power + last_.points);
  }
  return evened;
}

const Periodogram& GridPeriodograms::in_data_units(const Fit& fit) {
  if (record_.channels() == 1 && record_.summary(0).weight == 1) return of(fit);
  if (keeps_data_units_) {
    of(fit);
    std::swap(last_.power, power_in_data_units_);
    std::swap(last_.total, total_in_data_units_);
  } else {
    compute(fit, Scaling::data_units);
  }
  serial_ = 0;
  return last_;
}

/// Half of the grid will do if it has room for the record and its lags. A real record's is even, so
/// that its indices 4 j + 1 also stand for those at 4 j - 1.
std::size_t GridPeriodograms::moment_stride(std::size_t lags) const {
  const bool has_room = 2 * (record_.count + lags) <= last_.size && 8 * lags < last_.size &&
                        last_.size > FourierTransform::least_size;
  return has_room ? 4 / record_.parts() : 1;
}

bool GridPeriodograms::offers_moments(std::size_t lags) const {
  return residual_.is_one_block() ||
         (record_.channels() == 1 && !subbands_ && moment_stride(lags) > 1);
}

std::vector<Complex> GridPeriodograms::moments(const Fit& fit, std::size_t lags) {
  of(fit);
  const double* power = keeps_data_units_ ? power_in_data_units_.data() : last_.power.data();
  const double weight = keeps_data_units_ ? 1 : record_.summary(0).weight;
  const std::size_t stride = moment_stride(lags);
  const std::size_t points = last_.size / stride;
  Buffer<double> circle(points);
  const std::size_t direct = ceil_divide(last_.points - 1, stride);
  for (std::size_t j = 0; j < direct; ++j) circle[j] = weight * power[stride * j + 1];
  for (std::size_t j = direct; j < points; ++j)
    circle[j] = weight * power[last_.size - stride * j - 1];
  std::vector<Complex> found = moments_of_grid(circle.data(), points, lags + 1, 1 / double(stride));
  for (std::size_t k = 0; k <= lags && !record_.is_complex; ++k) found[k].imag(0);
  return found;
}

/// The noise is the mean of these values of |transform|^2 without their highest twentieth, where
/// the lines are.
void GridPeriodograms::set_gain(std::size_t channel, std::vector<double> power) {
  const double noise = mean_without_highest(power, power.size() / 20);
  gains_[channel] =
      1 / std::sqrt(noise / residual_.taper.energy() / record_.share_present(channel) +
                    squared_modulus(record_.rounding) * double(record_.count) +
                    squared_modulus(record_.quantization_steps[channel]) / 12);
}

double GridPeriodograms::power_scale(std::size_t channel, Scaling scaling) const {
  const double weight = scaling == Scaling::data_units ? record_.summary(channel).weight
                                                       : squared_modulus(gains_[channel]);
  return weight / residual_.taper.energy();
}

/// As Fit::direction, with the gains that this pass may have just set.
Complex GridPeriodograms::direction(const Fit& fit, std::size_t line, std::size_t channel) const {
  return fit.amplitude(line, channel) * (gains_[channel] * record_.share_present(channel));
}

/// Adds `factor` times a transform to the band about `theta`. `values` are that transform at
/// `count` indices from `first` on.
void GridPeriodograms::add_to_band(double theta, Complex factor, std::size_t first,
                                   const Complex* values, std::size_t count, Complex* band) const {
  const std::size_t width = 2 * last_.half_width + 1;
  const std::int64_t start = last_.nearest(theta) - std::int64_t(last_.half_width);
  if (start >= std::int64_t(first) && std::size_t(start) + width <= first + count) {
    const Complex* own = values + (std::size_t(start) - first);
    for (std::size_t j = 0; j < width; ++j) band[j] += times(factor, own[j]);
    return;
  }
  for (std::size_t j = 0; j < width; ++j) {
    const auto [index, is_mirrored] = last_.folded(start + std::int64_t(j));
    if (index - first >= count) continue;
    const Complex value = values[index - first];
    band[j] += times(factor, is_mirrored ? std::conj(value) : value);
  }
}

/// The same for the transform of one channel, and the bands of all lines.
void GridPeriodograms::add_to_bands(const Fit& fit, std::size_t channel, std::size_t first,
                                    const Complex* values, std::size_t count,
                                    std::vector<Complex>& bands) const {
  const std::size_t width = 2 * last_.half_width + 1;
  const double middle = last_.theta(double(first) + double(count) / 2);
  bands.resize(fit.lines() * width);
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    if (circular_distance(fit.theta(k), middle) > last_.theta(double(count + width) / 2 + 1))
      continue;
    const Complex factor = gains_[channel] * std::conj(direction(fit, k, channel));
    add_to_band(fit.theta(k), factor, first, values, count, &bands[k * width]);
  }
}

void GridPeriodograms::add_channel(const Fit& fit, std::size_t channel, Complex* transform,
                                   Scaling scaling, Sums& sums) {
  if (scaling == Scaling::new_gains) {
    const std::size_t stride = last_.size / std::min(record_.count, values_for_gain);
    std::vector<double> power(ceil_divide(last_.points, stride));
    for (std::size_t j = 0; j < power.size(); ++j)
      power[j] = squared_modulus(transform[j * stride]);
    set_gain(channel, std::move(power));
  }
  const auto add = [&](Scaling units, Buffer<double>& power) {
    double* to = power.reserve(last_.points);
    return kernels::rows().add_power(doubles(transform), last_.points, power_scale(channel, units),
                                     sums.is_empty ? nullptr : to, to);
  };
  sums.total += add(scaling, sums.power);
  if (keeps_data_units_) {
    sums.total_in_data_units += add(Scaling::data_units, sums.power_in_data_units);
  }
  sums.is_empty = false;
  if (record_.channels() == 1) {
    last_.transform = transform;
  } else if (scaling != Scaling::data_units) {
    add_to_bands(fit, channel, 0, transform, last_.points, sums.bands);
  }
}

FourierTransform& GridPeriodograms::transform(std::size_t thread) {
  std::optional<FourierTransform>& own = transforms_[thread];
  return own ? *own : own.emplace(last_.size, record_.is_complex);
}

void GridPeriodograms::add_short_channels(const Fit& fit, Scaling scaling,
                                          std::vector<Sums>& sums) {
  const Residual::Cut cut = residual_.cut(fit.lines(), 8, 1);
  sums.resize(cut.groups);
  transforms_.resize(std::max(transforms_.size(), worker_count(cut.tasks(), residual_.execution)));
  residual_.sweep(fit.model(), fit.noise(), cut,
                  [&](const Piece& piece, std::size_t group, std::size_t, const Worker& worker) {
                    residual_.apply_taper(piece);
                    add_channel(fit, piece.channel,
                                transform(worker.index())(piece.rows, piece.pitch, piece.steps),
                                scaling, sums[group]);
                  });
}

void GridPeriodograms::add_long_channel(const Fit& fit, std::size_t channel, Scaling scaling,
                                        Sums& sums) {
  double* series = transform(0).input();
  residual_.sweep_channel(fit.model(), fit.noise(), channel, 8,
                          [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
                            residual_.apply_taper(piece);
                            for (std::size_t part = 0; part < record_.parts(); ++part) {
                              std::copy_n(piece.rows + part * piece.pitch, piece.steps,
                                          series + part * record_.count + piece.from);
                            }
                          });
  add_channel(fit, channel, transform(0)(series, record_.count, record_.count), scaling, sums);
}

void GridPeriodograms::add_channel_in_bands(const Fit& fit, std::size_t channel, Scaling scaling,
                                            Sums& sums) {
  residual_.sweep_channel(fit.model(), fit.noise(), channel, 1,
                          [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
                            residual_.apply_taper(piece);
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
    if (channel > 0) last_.stored_power->read(first, power.data(), count);
    for (std::size_t j = 0; j < count; ++j) {
      const double value = scale * squared_modulus(values[j]);
      sums.total += value;
      power[j] += float(std::min(value, largest_stored_power));
    }
    last_.stored_power->write(first, power.data(), count);
    if (scaling != Scaling::data_units)
      add_to_bands(fit, channel, first, values, count, sums.bands);
  };
  for (std::size_t band = 0; band < bands; ++band) {
    subbands_->visit_band(band, add);
    if (const auto& progress = residual_.execution.progress) progress(double(band) / double(bands));
  }
}

void GridPeriodograms::compute(const Fit& fit, Scaling scaling) {
  serial_ = 0;
  skirt_error_ = 0;
  gains_ = fit.noise().gains();
  std::vector<Sums> sums(1);
  sums[0].power = std::move(last_.power);
  sums[0].bands = std::move(last_.bands);
  sums[0].bands.clear();
  if (residual_.is_one_block()) {
    add_short_channels(fit, scaling, sums);
  } else {
    for (std::size_t channel = 0; channel < record_.channels(); ++channel) {
      subbands_ ? add_channel_in_bands(fit, channel, scaling, sums[0])
                : add_long_channel(fit, channel, scaling, sums[0]);
    }
  }
  if (last_.transform != nullptr)
    dynamic_cast<const GridDesign&>(fit.design())
        .keep_transform(fit.model(), last_.transform, last_.size);
  Sums& whole = sums[0];
  for (std::size_t g = 1; g < sums.size(); ++g) {
    for (std::size_t j = 0; j < last_.points; ++j) {
      whole.power[j] += sums[g].power[j];
      whole.power_in_data_units[j] += sums[g].power_in_data_units[j];
    }
    for (std::size_t j = 0; j < whole.bands.size(); ++j) whole.bands[j] += sums[g].bands[j];
    whole.total += sums[g].total;
    whole.total_in_data_units += sums[g].total_in_data_units;
  }
  last_.power = std::move(whole.power);
  last_.total = whole.total;
  last_.bands = std::move(whole.bands);
  power_in_data_units_ = std::move(whole.power_in_data_units);
  total_in_data_units_ = whole.total_in_data_units;
  if (scaling != Scaling::data_units) finish(fit);
}

/// Returns false if FieldPower does not apply, or its differences have lost too many digits.
bool GridPeriodograms::derive_from_samples(const Fit& fit) {
  if (fit.noise().gains() != gains_) power_of_samples_.clear();
  if (power_of_samples_.empty() || !FieldPower::is_faster(fit)) return false;
  const FieldPower field(fit, residual_.taper, transform(0), last_.points);
  for (std::size_t i = 0; i < 2; ++i) {
    double* power = (i == 0 ? last_.power : power_in_data_units_).data();
    const double* whole = power_of_samples_[i].data();
    for (std::size_t j = 0; j < last_.points; ++j)
      power[j] = std::max(whole[j] - field.taken[i][j] / residual_.taper.energy(), 0.0);
    // The fit leaves a zero at each line, so the level there is that of a run of points.
    constexpr std::size_t run = 8;
    for (std::size_t j = 0; j + run < last_.points; j += run) {
      if (std::reduce(power + j, power + j + run + 1) >
          least_kept_share * std::reduce(whole + j, whole + j + run + 1))
        continue;
      power_of_samples_.clear();
      return false;
    }
    (i == 0 ? last_.total : total_in_data_units_) = std::reduce(power, power + last_.points);
  }
  const std::size_t width = 2 * last_.half_width + 1;
  last_.bands.assign(fit.lines() * width, 0);
  for (std::size_t i = 0; i < field.along.size(); ++i)
    add_to_band(fit.theta(i / 2), to_real(i % 2), 0, field.along[i].data(), last_.points,
                &last_.bands[i / 2 * width]);
  finish(fit);
  return true;
}

/// Makes each mode a unit vector, and the square of each value a periodogram.
void GridPeriodograms::finish(const Fit& fit) {
  serial_ = fit.serial();
  if (last_.transform != nullptr && !record_.has_gaps && fit.design().degree == 0)
    followed_ = fit.model();
  const std::size_t width = 2 * last_.half_width + 1;
  last_.modes.clear();
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    double squares = 0;
    for (std::size_t c = 0; c < record_.channels(); ++c)
      squares += squared_modulus(direction(fit, k, c));
    const double scale = squares > 0 ? 1 / std::sqrt(squares * residual_.taper.energy()) : 0;
    if (last_.transform != nullptr) {
      last_.modes.emplace_back(last_.nearest(fit.theta(k)),
                               scale * gains_[0] * std::conj(direction(fit, k, 0)));
    } else {
      for (std::size_t j = 0; j < width; ++j) last_.bands[k * width + j] *= scale;
    }
  }
}

}  // namespace koopspec::detail
