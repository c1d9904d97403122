#include "fit/direct_design.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "kernels/elementary.hpp"
#include "kernels/gram.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// All lines form one group while the samples times the square of their number stay below this.
constexpr double most_group_work = 4e6;
// The columns of one group may take this many times 32 bytes.
constexpr std::size_t most_group_values = std::size_t{1} << 23U;
constexpr double least_joined_leakage = 1e-4;
// The fastest growth stays within the range of the exponential for so many steps.
constexpr std::size_t wave_run = 96;

/// Subtracts Re(amplitude wave) from a row, where the wave has its imaginary part `count` on.
void subtract_wave(Complex amplitude, const double* wave, std::size_t count, double* row) {
  for (std::size_t n = 0; n < count; ++n)
    row[n] -= amplitude.real() * wave[n] - amplitude.imag() * wave[count + n];
}

/// The two rows of a line of amplitude 1 at `origin`.
void exact_wave(const Line& line, const double* times, std::size_t count, double origin,
                double* rows) {
  Buffer<double> envelope(count);
  for (std::size_t n = 0; n < count; ++n) {
    rows[n] = line.theta * (times[n] - origin) + (line.bend ? line.bend->turns[n] : 0);
    envelope[n] = (line.bend ? line.bend->growth[n] : 0) - line.decay * (times[n] - origin);
  }
  kernels::elementary().phases(rows, count, 1, rows, rows + count);
  kernels::elementary().exponentials(envelope.data(), count, 1, envelope.data());
  for (std::size_t n = 0; n < count; ++n) {
    rows[n] *= envelope[n];
    rows[count + n] *= envelope[n];
  }
}

}  // namespace

DirectDesign::DirectDesign(const Record& samples, const Execution& threads,
                           std::size_t trend_degree, Sampling when, bool is_coloured,
                           bool with_decay)
    : Design(samples, threads, trend_degree),
      sampling(std::move(when)),
      is_coloured_(is_coloured),
      samples_(record.rows(record.channels(), record.count)),
      gaps_(record.channels()),
      ramp_(sampling.times),
      polynomials_(degree * record.count) {
  const std::size_t count = record.count;
  std::size_t shared = record.channels();
  for (std::size_t c = 0; c < record.channels(); ++c) {
    double* rows = &samples_[c * record.parts() * count];
    for (std::size_t n = 0; n < count; ++n) {
      if (!is_gap(rows[n])) continue;
      gaps_[c].push_back(n);
      rows[n] = rows[(record.parts() - 1) * count + n] = 0;
    }
    const bool may_share = !is_coloured && gaps_[c].empty();
    if (may_share) shared = std::min(shared, c);
    jacobian_index.push_back(may_share && shared < c ? jacobian_index[shared] : white_.size());
    if (jacobian_index[c] < white_.size()) continue;
    first_channel_.push_back(c);
    white_.emplace_back(sampling, ContinuousNoise{}, gaps_[c]);
  }

  first_time = sampling.times.front();
  last_time = sampling.times.back();
  fits_decay = with_decay;
  total_weight = energy = double(count);
  length = (sampling.times.back() - first_time) * total_weight / (total_weight - 1);
  noise_bandwidth = sampling.bandwidth / length;
  aliasing = sampling.aliases.empty() ? 0 : sampling.aliases[0].amplitude;
  double weight = 0;
  double mean = 0;
  double square = 0;
  for (std::size_t n = 0; n < count; ++n) {
    is_even_ = is_even_ && ramp_[n] == double(n);
    ramp_[n] /= length;
    if (degree > 0) legendre_polynomials(degree, 2 * ramp_[n], &polynomials_[n], count);
    weight += 1 / sampling.variances[n];
    mean += ramp_[n] / sampling.variances[n];
    square += ramp_[n] * ramp_[n] / sampling.variances[n];
  }
  span = length * std::sqrt(12 * std::max(square / weight - squared_modulus(mean / weight), 0.0));
}

const Whitener& DirectDesign::whitener(const NoiseModel& noise, std::size_t channel) const {
  return noise.whiteners().empty() ? white_[jacobian_index[channel]] : *noise.whiteners()[channel];
}

void DirectDesign::wave(double theta, double* rows) const {
  const std::size_t count = record.count;
  kernels::elementary().phases(sampling.times.data(), count, theta, rows, rows + count);
}

void DirectDesign::wave(const Line& line, double* rows) const {
  const std::size_t count = record.count;
  if (!fits_decay) return wave(line.theta, rows);
  const double* const times = sampling.times.data();
  if (!is_even_ || line.bend) return exact_wave(line, times, count, epoch(line.decay), rows);
  // On an even grid, each run of steps is the first one times the value at its own start.
  const std::size_t run = std::min(count, wave_run), runs = ceil_divide(count, run);
  std::vector<double> fine(2 * run), starts(runs), coarse(2 * runs);
  for (std::size_t i = 0; i < runs; ++i) starts[i] = times[i * run];
  exact_wave(line, times, run, 0, fine.data());
  exact_wave(line, starts.data(), runs, epoch(line.decay), coarse.data());
  for (std::size_t i = 0; i < runs; ++i) {
    const double re = coarse[i], im = coarse[runs + i];
    double* const own = rows + i * run;
    const std::size_t steps = std::min(run, count - i * run);
    for (std::size_t n = 0; n < steps; ++n) own[n] = re * fine[n] - im * fine[run + n];
    for (std::size_t n = 0; n < steps; ++n) own[count + n] = re * fine[run + n] + im * fine[n];
  }
}

void DirectDesign::slope(double decay, const double* rows, double* sloped) const {
  const std::size_t count = record.count;
  const double origin = epoch(decay) / length;
  for (const std::size_t first : {std::size_t{0}, count}) {
    for (std::size_t n = 0; n < count; ++n)
      sloped[first + n] = (ramp_[n] - origin) * rows[first + n];
  }
}

std::vector<double> DirectDesign::residual(const Model& model) const {
  const std::size_t count = record.count;
  const std::size_t parts = record.parts();
  std::vector<double> rows = samples_;
  Buffer<double> waves(2 * count);
  for (const Line& line : model.lines) {
    wave(line, waves.data());
    for (std::size_t row = 0; row < record.channels() * parts; ++row) {
      subtract_wave(line.amplitudes[row / parts] * to_real(row % parts), waves.data(), count,
                    &rows[row * count]);
    }
  }
  for (std::size_t row = 0; row < record.channels() * parts; ++row) {
    for (std::size_t j = 0; j < degree; ++j) {
      const double factor = (model.trend[row / parts * degree + j] * to_real(row % parts)).real();
      for (std::size_t n = 0; n < count; ++n)
        rows[row * count + n] -= factor * polynomials_[j * count + n];
    }
  }
  return rows;
}

std::vector<double> DirectDesign::levelled_residual(const Model& model,
                                                    const NoiseModel& noise) const {
  std::vector<double> rows = residual(model);
  for (std::size_t row = 0; row < record.channels() * record.parts(); ++row) {
    double* own = &rows[row * record.count];
    const std::vector<double> offsets =
        whitener(noise, row / record.parts()).offsets({own, own + record.count});
    for (std::size_t n = 0; n < record.count; ++n) own[n] -= offsets[sampling.group(n)];
  }
  return rows;
}

std::vector<double> DirectDesign::white_weights(const NoiseModel& noise,
                                                std::size_t channel) const {
  std::vector<double> weights(record.count);
  for (std::size_t n = 0; n < record.count; ++n)
    weights[n] = 1 / whitener(noise, channel).noise().white_variance(sampling, n);
  for (const std::size_t n : gaps_[channel]) weights[n] = 0;
  return weights;
}

Correlations DirectDesign::correlate(const Model& model, const NoiseModel& noise) const {
  const std::size_t count = record.count;
  const std::size_t parts = record.parts();
  const std::size_t lines = model.lines.size();
  Correlations sums{2 * lines + degree, {}, 0};
  sums.values.resize(sums.stride * record.channels());
  std::vector<double> rows = residual(model);
  const auto add = [&](std::size_t term, const double* real, const double* imaginary) {
    for (std::size_t row = 0; row < record.channels() * parts; ++row) {
      const double* own = &rows[row * count];
      const Complex sum(dot(real, own, count), imaginary ? -dot(imaginary, own, count) : 0);
      sums.values[row / parts * sums.stride + term] += sum * unit_of(row % parts);
    }
  };
  for (std::size_t row = 0; row < record.channels() * parts; ++row) {
    double* own = &rows[row * count];
    const Whitener& filter = whitener(noise, row / parts);
    filter.whiten(own);
    sums.mean_level +=
        squared_modulus(noise.gain(row / parts)) * sum_of_squares(own, count) / energy;
    filter.transpose(own);
  }
  Buffer<double> waves(2 * count);
  for (std::size_t k = 0; k < lines; ++k) {
    wave(model.lines[k], waves.data());
    add(2 * k, waves.data(), &waves[count]);
    slope(model.lines[k].decay, waves.data(), waves.data());
    add(2 * k + 1, waves.data(), &waves[count]);
  }
  for (std::size_t j = 0; j < degree; ++j) add(2 * lines + j, &polynomials_[j * count], nullptr);
  poll(execution);
  return sums;
}

std::vector<LineGroup> DirectDesign::group(const Model& model) const {
  const std::vector<double> theta = model.frequencies();
  if (fits_decay ||
      double(record.count) * squared_modulus(double(theta.size())) < most_group_work) {
    return {{indices(0, theta.size()), degree, {}, {}, {}}};
  }
  std::vector<Overlap> overlaps;
  for (std::size_t k = 1; k < theta.size(); ++k) {
    for (std::size_t j = 0; j < k; ++j) {
      double shared = leakage(theta[j] - theta[k]);
      if (!record.is_complex) shared = std::max(shared, leakage(theta[j] + theta[k]));
      if (j == 0) shared *= squared_modulus(double(degree + 1));
      if (shared > least_joined_leakage) overlaps.push_back({shared, j, k});
    }
  }
  return join_lines(std::move(overlaps), model, most_group_values / record.count);
}

SmallMatrix DirectDesign::jacobian(const LineGroup& group, const Whitener& filter) const {
  const std::size_t count = record.count;
  const std::size_t terms = group.terms();
  const std::size_t lines = group.lines.size();
  // The real and imaginary parts of each term, and then of t times each line.
  const std::size_t used = terms + lines;
  Buffer<double> columns(2 * used * count);
  for (std::size_t k = 0; k < lines; ++k) {
    double* plain = &columns[2 * k * count];
    double* sloped = &columns[2 * (terms + k) * count];
    fits_decay ? wave(group.damped[k], plain) : wave(group.theta[k], plain);
    slope(fits_decay ? group.damped[k].decay : 0, plain, sloped);
  }
  for (std::size_t j = 0; j < group.polynomials; ++j)
    std::fill_n(std::copy_n(&polynomials_[j * count], count, &columns[2 * (lines + j) * count]),
                count, 0);
  filter.whiten(columns.data(), 2 * used);
  std::vector<double> sums(4 * used * used);
  kernels::gram().add(columns.data(), 2 * used, count, sums.data());

  SmallMatrix matrix(4 * terms, 4 * terms);
  const auto product = [&](std::size_t i, std::size_t j) { return sums[2 * used * i + j]; };
  for (std::size_t k = 0; k < used; ++k) {
    for (std::size_t j = 0; j <= k; ++j) {
      const double reals = product(2 * j, 2 * k);
      const double imaginaries = product(2 * j + 1, 2 * k + 1);
      const double up = product(2 * j, 2 * k + 1);
      const double down = product(2 * j + 1, 2 * k);
      const Complex direct(reals + imaginaries, up - down);
      const Complex mirror(reals - imaginaries, up + down);
      add_block(matrix, j, k, direct, mirror, record.is_complex);
      if (j < k) add_block(matrix, k, j, std::conj(direct), mirror, record.is_complex);
    }
  }
  return matrix;
}

void DirectDesign::linearise(const std::vector<LineGroup*>& groups, const NoiseModel& noise) const {
  for (LineGroup* each : groups) {
    each->jacobians.resize(white_.size());
    each->responses.resize(white_.size());
    for (std::size_t index = 0; index < white_.size(); ++index) {
      eliminate(*each, index, jacobian(*each, whitener(noise, first_channel_[index])),
                record.is_complex);
      each->responses[index].assign(each->lines.size(), total_weight);
    }
  }
}

NoiseSeries DirectDesign::series(const std::vector<double>& rows, std::size_t channel) const {
  return {sampling,        &rows[channel * record.parts() * record.count],
          record.parts(),  gaps_[channel],
          record.rounding, min_of(sampling.variances)};
}

NoiseModel DirectDesign::refit_noise(const Model& model, const NoiseModel& noise) const {
  return chosen_noise(model, noise, fit_noise);
}

NoiseModel DirectDesign::chosen_noise(const Model& model, const NoiseModel& noise,
                                      const NoiseChoice& choose) const {
  const std::vector<double> rows = residual(model);
  NoiseModel::Whiteners fitted;
  std::vector<double> gains;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    if (is_coloured_)
      fitted.push_back(
          std::make_shared<Whitener>(choose(series(rows, c), whitener(noise, c).noise())));
    const Whitener& filter = is_coloured_ ? *fitted.back() : whitener(noise, c);
    gains.push_back(1 / std::sqrt(innovation_variance(series(rows, c), filter)));
    poll(execution);
  }
  return noise.with_whiteners(std::move(fitted)).with_gains(std::move(gains));
}

double DirectDesign::likelihood(const Model& model, const NoiseModel& noise) const {
  const std::vector<double> rows = residual(model);
  double sum = 0;
  for (std::size_t c = 0; c < record.channels(); ++c)
    sum += log_likelihood(series(rows, c), whitener(noise, c));
  return sum;
}

double DirectDesign::taper_leakage(double theta) const {
  return 1 / (1 + squared_modulus(pi * theta * length));
}

double DirectDesign::leakage(double theta) const {
  double most = taper_leakage(theta);
  for (const WindowPeak& peak : sampling.aliases) {
    most = std::max(most,
                    squared_modulus(peak.amplitude) * taper_leakage(std::abs(theta) - peak.theta));
  }
  return most;
}

double DirectDesign::mean_weight(double from, double to, int /*power*/, double /*restored*/) const {
  const auto place = [&](double share) {
    return std::lower_bound(ramp_.begin(), ramp_.end(), share - 0.5);
  };
  return double(place(to) - place(from)) / ((to - from) * total_weight);
}

}  // namespace koopspec::detail
