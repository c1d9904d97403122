// One oscillator through time. A ridge of the spectrogram gives a first phase. Gauss-Newton steps
// then demodulate the residual along that phase, in blocks of whole periods, and smooth the
// corrections to the amplitude and to the phase as state-space trends.

#include "koopspec/track.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "noise/smooth_trend.hpp"
#include "series/record.hpp"
#include "spectrum/ridge.hpp"
#include "support/decimal.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec {
namespace detail {
namespace {

constexpr double fewest_tracked_cycles = 4;
constexpr int tracking_rounds = 3;
constexpr int most_tracked_harmonics = 12;
constexpr std::size_t most_subtracted_atoms = 200;
// Atoms this close to the oscillator are its modulation, whatever the basis calls them.
constexpr double sideband_bins = 16;

/// The channels combined along a mode, with NaN in the gaps.
struct Projection {
  std::vector<Complex> values;
  bool is_complex = false;
  /// What a fundamental of amplitude 1 and phase 0 becomes.
  Complex gain = 1;
};

double leading_frequency(const Spectrum& spectrum, double bin) {
  const std::vector<Oscillator>& found = spectrum.oscillators();
  if (!found.empty() && found[0].weight > 0.01 * spectrum.variance()) return found[0].frequency;
  // A run-up is spread too wide to be a peak.
  std::pair<double, double> top{0, 0};
  const double lowest = 2 * fewest_tracked_cycles * bin;
  for (const double frequency : spectrum.frequencies()) {
    if (std::abs(frequency) > lowest) top = std::max(top, {spectrum.density(frequency), frequency});
  }
  const bool is_slope = std::abs(top.second) < 2 * lowest;
  if (!found.empty() && is_slope) return found[0].frequency;
  if (top.first > 0 && !is_slope) return top.second;
  throw std::invalid_argument("the record has no oscillator to track; give a frequency");
}

/// The row of the oscillator at this frequency, or -1.
int oscillator_at(const Spectrum& spectrum, double frequency, double bin) {
  const std::vector<Oscillator>& found = spectrum.oscillators();
  std::pair<double, int> nearest{infinity, -1};
  for (std::size_t i = 0; i < found.size(); ++i) {
    const double miss = std::abs(found[i].frequency - frequency);
    if (miss < 2 * bin + 0.02 * std::abs(frequency) + std::fmax(found[i].decay_rate, 0))
      nearest = std::min(nearest, {miss, int(i)});
  }
  return nearest.second;
}

/// The oscillator's mode, of norm 1 and with its largest entry real; or else the heaviest channel.
std::vector<Complex> unit_mode(const Record& record, const Spectrum& spectrum, int oscillator) {
  std::vector<Complex> mode(record.summaries.size());
  if (oscillator >= 0) mode = spectrum.oscillators()[std::size_t(oscillator)].mode;
  const double squares = sum_of_squares(mode);
  const Complex largest = largest_entry(mode);
  for (Complex& entry : mode)
    entry = squares > 0 ? entry * std::abs(largest) / largest / std::sqrt(squares) : 0;
  if (squares > 0) return mode;
  mode[highest_by(record.live, [&](std::size_t c) { return record.summaries[c].variance; })] = 1;
  return mode;
}

/// The record along the oscillator's mode, less the atoms of other sources.
Projection projected(const Record& record, const Spectrum& spectrum, int oscillator, double theta,
                     std::size_t count) {
  const std::vector<Complex> mode = unit_mode(record, spectrum, oscillator);
  const auto direction = [&](std::size_t c) {
    return record.is_complex ? std::conj(mode[c]) : mode[c].real();
  };
  Projection found{std::vector<Complex>(count, not_a_number), record.is_complex, 0};
  Complex* values = found.values.data() + record.first;
  std::fill_n(values, record.count, 0);
  std::vector<double> rows(2 * record.count);
  std::vector<Complex> scratch;
  // A step at which channels with half of the mode are missing is a gap.
  std::vector<double> missing(record.count);
  for (std::size_t c = 0; c < record.channels(); ++c) {
    const Complex weight = direction(record.live[c]);
    if (weight == 0.0) continue;
    found.gain += weight * mode[record.live[c]];
    record.load(c, 1, 0, record.count, rows.data(), record.count, scratch);
    for (std::size_t n = 0; n < record.count; ++n) {
      const Complex value(rows[n], rows[record.count + n]);
      if (is_gap(value))
        missing[n] += squared_modulus(weight);
      else
        values[n] += record.unit * weight * value;
    }
  }
  for (std::size_t n = 0; n < record.count; ++n) {
    if (missing[n] > 0.1 * std::abs(found.gain)) values[n] = not_a_number;
  }
  const std::vector<Spectrum::Atom>& atoms = spectrum.atoms();
  for (std::size_t k = 0; k < std::min(atoms.size(), most_subtracted_atoms); ++k) {
    const double own = atoms[k].frequency * spectrum.dt();
    const bool is_harmonic =
        atoms[k].oscillator == oscillator && std::abs(std::remainder(own / theta, 1)) < 0.25;
    const double apart = std::abs((record.is_complex ? own : std::abs(own)) - theta);
    const bool is_sideband = apart < std::min(std::abs(theta) / 4, sideband_bins / double(count));
    if (own == 0 || (is_harmonic && oscillator >= 0) || is_sideband) continue;
    Complex wave = 0;
    for (std::size_t c = 0; c < mode.size(); ++c) wave += direction(c) * atoms[k].mode[c];
    const Complex turn = unit_phase(own);
    for (Complex& value : found.values) {
      value -= record.is_complex ? wave : wave.real();
      wave = times(wave, turn);
    }
  }
  return found;
}

/// The values less their running mean over `width` steps, with 0 in the gaps.
std::vector<Complex> high_passed(const std::vector<Complex>& values, std::size_t width) {
  std::vector<Complex> rest(values.size());
  const std::size_t half = width / 2;
  Complex sum = 0;
  double count = 0;
  const auto add = [&](std::size_t n, double sign) {
    if (n >= values.size() || is_gap(values[n])) return;
    sum += sign * values[n];
    count += sign;
  };
  for (std::size_t n = 0; n < half; ++n) add(n, 1);
  for (std::size_t n = 0; n < values.size(); ++n) {
    add(n + half, 1);
    if (n > half) add(n - half - 1, -1);
    if (!is_gap(values[n])) rest[n] = values[n] - sum / count;
  }
  return rest;
}

class Tracker {
 public:
  Tracker(const Projection& series, const Ridge& ridge, int harmonics)
      : series_(series), count_(series.values.size()), harmonics_(std::size_t(harmonics - 1)) {
    double slowest = 0.5;
    for (const double theta : ridge.theta) slowest = std::min(slowest, std::abs(theta));
    period_ = std::min(1 / slowest, double(count_) / fewest_tracked_cycles);
    const double wanted = std::max(std::min(double(ridge.window) / 16, double(count_) / 128), 4.0);
    const double periods = std::ceil(std::min(wanted, double(count_) / 8) / period_);
    step_ = std::size_t(std::llround(period_ * periods));
    blocks_ = ceil_divide(count_, step_);
    course_.amplitude.resize(count_);
    course_.phase.resize(count_);
    for (std::size_t n = 1; n < count_; ++n)
      course_.phase[n] = course_.phase[n - 1] + 2 * pi * ridge.at(double(n) - 0.5);
    start(ridge.window);
  }

  /// One step of Gauss-Newton.
  void refine() {
    const Blocks blocks = demodulated();
    std::vector<double> amplitudes(blocks_), phases(blocks_), weights(blocks_);
    const double scale = max_of(course_.amplitude);
    if (!(scale > 0)) throw std::invalid_argument("nothing oscillates at this frequency");
    const double rate =
        (at_centre(course_.phase, blocks_ - 1) - at_centre(course_.phase, 0)) / double(blocks_ - 1);
    for (std::size_t l = 0; l < blocks_; ++l) {
      const double amplitude = std::max(at_centre(course_.amplitude, l), 1e-3 * scale);
      amplitudes[l] = (amplitude + blocks.mean[l].real()) / scale;
      phases[l] =
          at_centre(course_.phase, l) - rate * double(l) + blocks.mean[l].imag() / amplitude;
      weights[l] = blocks.samples[l] * squared_modulus(amplitude / scale);
    }
    const SmoothTrend amplitude = smooth_trend(amplitudes, blocks.samples, false);
    const SmoothTrend phase = smooth_trend(phases, weights, true);
    const double per_block = 2 * pi * double(step_);
    course_.amplitude = resampled(amplitude.value, 0, scale);
    for (double& value : course_.amplitude) value = std::max(value, 0.0);
    course_.amplitude_std = resampled(amplitude.value_std, 0, scale);
    course_.phase = resampled(phase.value, 0, 1, &phase.slope);
    for (std::size_t n = 0; n < count_; ++n) course_.phase[n] += rate * place_of(n);
    course_.phase_std = resampled(phase.value_std, 0, 1);
    course_.frequency = resampled(phase.slope, rate, 1 / per_block);
    course_.frequency_std = resampled(phase.slope_std, 0, 1 / per_block);
  }

  Course take() { return std::move(course_); }

 private:
  /// The complex amplitude of the residual along the phase, and the samples, in each block.
  struct Blocks {
    std::vector<Complex> mean;
    std::vector<double> samples;
  };

  double place_of(std::size_t n) const { return (double(n) + 0.5) / double(step_) - 0.5; }

  /// The last block may end early, so that its centre lies beyond the record.
  double at_centre(const std::vector<double>& values, std::size_t block) const {
    const double centre = (double(block) + 0.5) * double(step_) - 0.5;
    const std::size_t left = std::min(std::size_t(centre), count_ - 2);
    return values[left] + (centre - double(left)) * (values[left + 1] - values[left]);
  }

  /// (value + shift) scale at every sample: linear between the blocks, with the bend that `slopes`
  /// imply.
  std::vector<double> resampled(const std::vector<double>& values, double shift, double scale,
                                const std::vector<double>* slopes = nullptr) const {
    std::vector<double> found(count_);
    for (std::size_t n = 0; n < count_; ++n) {
      const auto l = std::size_t(std::clamp(place_of(n), 0.0, double(blocks_ - 2)));
      const double x = place_of(n) - double(l);
      const double bend =
          slopes != nullptr ? ((*slopes)[l + 1] - (*slopes)[l]) * x * (x - 1) / 2 : 0;
      found[n] = (values[l] + x * (values[l + 1] - values[l]) + bend + shift) * scale;
    }
    return found;
  }

  /// Also moves the harmonics, each a fixed multiple of the amplitude, by what they left.
  Blocks demodulated() {
    const double sides = series_.is_complex ? 1 : 2;
    std::vector<Complex> turns(count_), rest = series_.values;
    for (std::size_t n = 0; n < count_; ++n) {
      turns[n] = std::polar(1.0, course_.phase[n]);
      Complex wave = 0;
      for (std::size_t k = harmonics_.size(); k-- > 0;)
        wave = times(wave + harmonics_[k], turns[n]);
      wave = course_.amplitude[n] * times(wave + 1.0, turns[n]);
      rest[n] -= series_.is_complex ? wave : wave.real();
    }
    rest = high_passed(rest, std::size_t(4 * period_));
    Blocks blocks{std::vector<Complex>(blocks_), std::vector<double>(blocks_)};
    std::vector<Complex> left(harmonics_.size());
    double squares = 1e-300;
    for (std::size_t n = 0; n < count_; ++n) {
      if (is_gap(series_.values[n])) continue;
      Complex term = sides * times(rest[n], std::conj(turns[n]));
      blocks.mean[n / step_] += term;
      blocks.samples[n / step_] += 1;
      squares += squared_modulus(course_.amplitude[n]);
      for (Complex& sum : left)
        sum += course_.amplitude[n] * (term = times(term, std::conj(turns[n])));
    }
    for (std::size_t k = 0; k < left.size(); ++k) harmonics_[k] += left[k] / squares;
    for (std::size_t l = 0; l < blocks_; ++l) blocks.mean[l] /= std::max(blocks.samples[l], 1.0);
    return blocks;
  }

  /// The amplitude, and the phase beyond the ridge's, as the ridge's own window sees them.
  void start(std::size_t window) {
    const Blocks blocks = demodulated();
    const std::size_t reach = std::max<std::size_t>(std::min(window, count_ / 2) / step_ / 2, 1);
    std::vector<double> amplitudes(blocks_), phases(blocks_);
    for (std::size_t l = 0; l < blocks_; ++l) {
      Complex sum = 0;
      double weight = 0;
      for (std::size_t j = l > reach ? l - reach : 0; j < std::min(l + reach + 1, blocks_); ++j) {
        const double share =
            blocks.samples[j] * (double(reach + 1) - std::abs(double(j) - double(l)));
        sum += share * blocks.mean[j];
        weight += share;
      }
      const std::size_t last = l > 0 ? l - 1 : 0;
      amplitudes[l] = weight > 0 ? std::abs(sum) / weight : amplitudes[last];
      phases[l] =
          phases[last] + (weight > 0 ? std::remainder(std::arg(sum) - phases[last], 2 * pi) : 0);
    }
    course_.amplitude = resampled(amplitudes, 0, 1);
    const std::vector<double> added = resampled(phases, 0, 1);
    for (std::size_t n = 0; n < count_; ++n) course_.phase[n] += added[n];
    demodulated();
  }

  const Projection& series_;
  std::size_t count_;
  /// From the second on.
  std::vector<Complex> harmonics_;
  double period_;
  std::size_t step_;
  std::size_t blocks_;
  Course course_;
};

/// The shortest window that keeps the oscillator apart from frequency 0 and from other peaks.
double least_window(const Spectrum& spectrum, int oscillator, double theta) {
  double apart = std::abs(theta) / 1.5;
  const std::vector<Oscillator>& found = spectrum.oscillators();
  for (std::size_t i = 0; i < found.size() && oscillator >= 0; ++i) {
    const Oscillator& own = found[std::size_t(oscillator)];
    const double distance = std::abs(found[i].frequency - own.frequency);
    if (found[i].kind == OscillatorKind::resonance && found[i].weight > 0.1 * own.weight &&
        int(i) != oscillator)
      apart = std::min(apart, distance * spectrum.dt());
  }
  return std::max(4 / apart, 16.0);
}

}  // namespace
}  // namespace detail

Course track(const SampleView& samples, const Spectrum& spectrum, std::optional<double> frequency,
             const Execution& execution) {
  using namespace detail;
  if (spectrum.samples() != samples.count || spectrum.channels() != samples.channels) {
    throw std::invalid_argument("the spectrum is not that of these samples; analyze them first");
  }
  const Record record(samples, {}, execution);
  if (record.live.empty())
    throw std::invalid_argument("the record is constant; nothing oscillates");
  const auto count = double(samples.count);
  const double bin = 1 / (count * spectrum.dt());
  double wanted = frequency ? *frequency : leading_frequency(spectrum, bin);
  if (!record.is_complex) wanted = std::abs(wanted);
  const double theta = wanted * spectrum.dt();
  if (!(std::abs(theta) * count >= fewest_tracked_cycles && std::abs(theta) < 0.5)) {
    throw std::invalid_argument(
        "the frequency " + with_digits(wanted) + " cannot be tracked; use one from " +
        with_digits(fewest_tracked_cycles / count / spectrum.dt()) +
        ", which is 4 cycles in the record, to below " + with_digits(0.5 / spectrum.dt()));
  }
  const int oscillator = oscillator_at(spectrum, wanted, bin);
  const Projection series = projected(record, spectrum, oscillator, theta, samples.count);
  const Ridge ridge = find_ridge(
      high_passed(series.values, std::size_t(4 / std::abs(theta))), theta,
      std::size_t(std::min(least_window(spectrum, oscillator, theta), count + 2)), execution);
  const int seen = oscillator < 0 ? 1 : spectrum.oscillators()[std::size_t(oscillator)].harmonics;
  const int unaliased = std::max(int(0.5 / std::abs(theta) - 0.5), 1);
  Tracker tracker(series, ridge, std::min({std::max(seen, 3), most_tracked_harmonics, unaliased}));
  for (int round = 0; round < tracking_rounds; ++round) {
    if (execution.progress) execution.progress(double(round) / tracking_rounds);
    tracker.refine();
  }
  Course course = tracker.take();
  const double first = course.phase[0] - std::arg(series.gain);
  const double shift = std::remainder(first, 2 * pi) - course.phase[0];
  for (std::size_t n = 0; n < samples.count; ++n) {
    course.amplitude[n] /= std::abs(series.gain);
    course.amplitude_std[n] /= std::abs(series.gain);
    course.phase[n] += shift;
    course.frequency[n] /= spectrum.dt();
    course.frequency_std[n] /= spectrum.dt();
  }
  return course;
}

}  // namespace koopspec
