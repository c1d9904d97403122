#include "pipeline/damped_modes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

#include "diagnose/ring_down.hpp"
#include "pipeline/options.hpp"
#include "series/timed_samples.hpp"
#include "support/ranges.hpp"
#include "support/special.hpp"
#include "support/vectors.hpp"

namespace koopspec {
namespace detail {
namespace {

constexpr std::size_t most_asked_modes = 200;
// A plain exponential that lasts so long is a straight line, and the error of its rate is not
// sound.
constexpr double straight_lifetimes = 0.05;

void check_damped(const SampleView& samples, const DampedOptions& options) {
  AnalysisOptions shared;
  shared.dt = options.dt;
  shared.false_alarm = options.false_alarm;
  checked_labels(shared, samples.is_complex(), samples.channels);
  if (samples.count < fewest_damped_samples || samples.channels == 0 || samples.data == nullptr)
    throw std::invalid_argument("damped modes need at least 8 samples");
  if (!options.sigma.empty() && options.sigma.size() != samples.count)
    throw std::invalid_argument("sigma must have one value for each sample");
  const std::vector<double>& times = options.times;
  if (times.empty()) return;
  if (times.size() != samples.count) {
    throw std::invalid_argument("there are " + std::to_string(times.size()) + " times for " +
                                std::to_string(samples.count) + " samples; give one for each");
  }
  for (std::size_t n = 0; n < times.size(); ++n) {
    if (std::isfinite(times[n]) && (n == 0 || times[n] > times[n - 1])) continue;
    throw std::invalid_argument("the times must be finite and rise, but the one at index " +
                                std::to_string(n) + " does not");
  }
}

void check_mode_count(const Record& record, std::optional<std::size_t> count) {
  const std::size_t present = record.most_present();
  if (present < fewest_damped_samples)
    throw std::invalid_argument("damped modes need at least 8 samples that are not gaps");
  const std::size_t most = std::min(most_asked_modes, (present * record.parts() - 2) / 4);
  if (!count || (*count >= 1 && *count <= most)) return;
  throw std::invalid_argument("count=" + std::to_string(*count) + " is not allowed for " +
                              std::to_string(present) + " samples; use 1 to " +
                              std::to_string(most) + ", or leave it out");
}

}  // namespace

Sampling even_sampling(std::size_t count) {
  Sampling sampling;
  sampling.variances.assign(count, 1);
  sampling.times.resize(count);
  std::iota(sampling.times.begin(), sampling.times.end(), 0.0);
  return sampling;
}

DampedMode damped_mode(const DirectDesign& design, const DampedFit& found, std::size_t k,
                       Clock clock, double false_alarm) {
  const Record& record = design.record;
  const Line& line = found.fit.line(k);
  const DampedPrecision& variance = found.variances[k];
  DampedMode mode;
  mode.frequency = (design.is_even() ? std::remainder(line.theta, 1) : line.theta) / clock.step;
  const Bend none, &bend = line.bend ? *line.bend : none;
  mode.frequency_std = std::sqrt(variance.theta + bend.theta_variance) / clock.step;
  mode.decay_rate = line.decay / clock.step;
  mode.decay_rate_std = std::sqrt(variance.decay + bend.decay_variance) / clock.step;
  for (std::size_t n = 0; n < bend.growth.size(); ++n)
    mode.change.emplace_back(bend.growth[n], 2 * pi * bend.turns[n]);
  mode.is_steady = !(chi_squared_tail(line.decay * line.decay / variance.decay, 1) < false_alarm) ||
                   mode.decay_rate_std > std::abs(mode.decay_rate) ||
                   (line.theta == 0 && std::abs(line.decay) * design.length < straight_lifetimes);
  mode.top_time = clock.origin + design.epoch(line.decay) * clock.step;
  mode.top_mode.resize(record.summaries.size());
  double squares = 0;
  for (std::size_t c = 0; c < record.channels(); ++c)
    squares += squared_modulus(mode.top_mode[record.live[c]] = line.amplitudes[c] * record.unit);

  const Complex turn = unit_phase(-mode.frequency * mode.top_time);
  const double fall = std::exp(mode.decay_rate * mode.top_time);
  for (const Complex entry : mode.top_mode) mode.mode.push_back(entry * turn * fall);
  mode.amplitude = std::sqrt(squares) * fall;
  mode.phase = std::arg(largest_entry(mode.top_mode) * turn);
  mode.amplitude_std = mode.amplitude * std::sqrt(variance.log_amplitude);
  mode.phase_std = std::sqrt(variance.phase);

  Buffer<double> wave(2 * record.count);
  design.wave(line, wave.data());
  // A slow drift is a huge exponential less a huge offset.
  const double mean = std::reduce(wave.data(), &wave[record.count]) / double(record.count);
  for (std::size_t n = 0; line.theta == 0 && n < record.count; ++n) wave[n] -= mean;
  const double share = record.is_complex || found.fit.is_fixed(k) ? 1 : 0.5;
  mode.weight =
      share * squares * sum_of_squares(wave.data(), 2 * record.count) / double(record.count);
  return mode;
}

}  // namespace detail

double DampedMode::damping_ratio() const {
  return decay_rate / std::hypot(decay_rate, 2 * detail::pi * frequency);
}

double DampedMode::quality() const { return detail::pi * std::abs(frequency) / decay_rate; }

std::vector<Complex> DampedModes::predict(double time) const {
  std::vector<Complex> values = offset;
  for (const DampedMode& mode : modes) {
    const double since = time - mode.top_time;
    Complex change = 0;
    if (!mode.change.empty()) {
      const auto n =
          std::size_t(std::lower_bound(times.begin() + 1, times.end() - 1, time) - times.begin());
      const double share = std::clamp((times[n] - time) / (times[n] - times[n - 1]), 0.0, 1.0);
      change = share * mode.change[n - 1] + (1 - share) * mode.change[n];
    }
    const Complex factor =
        std::exp(change - mode.decay_rate * since) * detail::unit_phase(mode.frequency * since);
    for (std::size_t c = 0; c < values.size(); ++c) {
      const Complex term = mode.top_mode[c] * factor;
      values[c] += is_complex ? term : term.real();
    }
  }
  return values;
}

DampedModes damped_modes(const SampleView& samples, const DampedOptions& options,
                         const Execution& execution) {
  using namespace detail;
  check_damped(samples, options);
  DampedModes result;
  result.end = samples.count;
  const auto variances_from = [&](std::size_t first, std::size_t count) {
    return relative_variances(options.sigma, indices(first, first + count));
  };
  if (const Record whole(samples, {}, execution); !whole.live.empty()) {
    const StepRange free = find_ring_down(whole, true, variances_from(whole.first, whole.count));
    if (options.finds_start && free.first > 0) result.first = whole.first + free.first;
    if (options.finds_stop && free.end < whole.count) result.end = whole.first + free.end;
  }
  const Record record(samples.rows(result.first, result.end - result.first), {}, execution);
  result.is_complex = record.is_complex;
  result.residual.resize(samples.channels);
  for (const ChannelSummary& channel : record.summaries)
    result.offset.push_back(channel.present > 0 ? channel.mean : not_a_number);
  if (record.live.empty()) return result;
  check_mode_count(record, options.count);

  Sampling sampling = even_sampling(record.count);
  sampling.variances = variances_from(result.first + record.first, record.count);
  Clock clock{double(record.first) * options.dt, options.dt};
  if (!options.times.empty()) {
    const double* times = &options.times[result.first + record.first];
    clock = {times[0] - options.times[result.first],
             (times[record.count - 1] - times[0]) / double(record.count - 1)};
    for (std::size_t n = 0; n < record.count; ++n)
      sampling.times[n] = (times[n] - times[0]) / clock.step;
  }
  const DirectDesign design(record, execution, 0, std::move(sampling), affords_colour(record),
                            true);
  const DampedFit found = search_damped_lines(design, options.false_alarm, options.count);

  result.is_truncated = found.is_truncated;
  const auto is_bent = [](const Line& line) { return line.bend != nullptr; };
  if (any_of(found.fit.model().lines, is_bent)) {
    for (const double time : design.sampling.times)
      result.times.push_back(clock.origin + time * clock.step);
  }
  for (std::size_t k = 1; k < found.fit.lines(); ++k)
    result.modes.push_back(damped_mode(design, found, k, clock, options.false_alarm));
  sort_falling(result.modes, [](const DampedMode& each) { return each.weight; });
  for (const NoiseTerm& term : design.whitener(found.fit.noise(), 0).noise().terms) {
    if (term.rate < pi * term.theta) result.resonances.push_back(term.theta / clock.step);
  }
  std::vector<double> residual = design.residual(found.fit.model());
  const std::size_t values = record.parts() * record.count;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    double* own = &residual[c * values];
    for (const std::size_t n : design.gaps(c)) own[n] = own[values - record.count + n] = 0;
    result.offset[record.live[c]] = found.fit.amplitude(0, c) * record.unit;
    result.residual[record.live[c]] =
        record.unit * std::sqrt(sum_of_squares(own, values) / double(record.summary(c).present));
  }
  return result;
}

}  // namespace koopspec
