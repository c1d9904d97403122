#include "pipeline/self_sustained.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pipeline/common_phase.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/straight_line.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_classified = 12;
constexpr std::size_t most_families = 6;
constexpr int highest_divisor = 64;
// A finer comb must add this share to the variance on its teeth.
constexpr double least_comb_gain = 0.2;
// No linear resonance has harmonics up to the third that hold this share of its variance.
constexpr double self_sustained_share = 0.25;
// In the logarithm of the amplitude: how far a ring-down falls at least, how far it is followed,
// and how closely it keeps to a straight line.
constexpr double least_fall = 2;
constexpr double followed_fall = 3;
constexpr double ring_down_scatter = 0.25;
constexpr double fewest_values = 8;
// The kurtosis of a noisy limit cycle is below the first, and that of a resonance above the second,
// or between them by chance. Far above 2 it means bursts, or a transient.
constexpr double limit_cycle_kurtosis = 1.4;
constexpr double resonance_kurtosis = 1.55;
constexpr double burst_kurtosis = 4;
constexpr double decisive_errors = 3;
// In bins. A narrower resonance has too few independent amplitudes to show its kurtosis.
constexpr double least_resonance_width = 3;
// The phase of a cycle that holds this share of its band does not slip in the noise.
constexpr double clear_share = 0.85;
// A start-up changes the logarithm of the power by this much.
constexpr double start_up_change = 0.1;

struct EnvelopeStatistics {
  explicit EnvelopeStatistics(const Envelope& envelope) {
    double fourth = 0;
    for (const Complex value : envelope.whole_values()) {
      count += 1;
      power += squared_modulus(value);
      fourth += squared_modulus(squared_modulus(value));
    }
    kurtosis = fourth * count / (power * power);
    power /= count;
  }

  double count = 0;
  double power = 0;
  double kurtosis;
};

/// `bins` is the width of the peak, and `share` is s.
OscillatorKind kind_of(const EnvelopeStatistics& envelope, double bins, double share) {
  if (!(envelope.count >= fewest_values && share > 0)) return OscillatorKind::undecided;
  const double own = 2 - (2 - envelope.kurtosis) / (share * share);
  // For a resonance, log(K - 1) is nearly normal, with the variance 4 / n and the mean -2 / n. The
  // number of values n is 1 over the integral of the fourth power of the autocorrelation.
  const double values = std::min(2 * pi * bins, envelope.count);
  const double errors = (std::log(envelope.kurtosis - 1) + 2 / values) * std::sqrt(values) / 2;
  if (own < limit_cycle_kurtosis && !(errors > -decisive_errors)) return OscillatorKind::wandering;
  // For a limit cycle, only the noise in the band scatters K.
  const double scatter = 2 * (1 - share * share) / std::sqrt(envelope.count);
  const double cycle = 2 - share * share * (2 - (1 + limit_cycle_kurtosis) / 2);
  const double least = errors > -decisive_errors ? limit_cycle_kurtosis : resonance_kurtosis;
  const bool is_resonance = own > least && bins >= least_resonance_width &&
                            envelope.kurtosis > cycle + decisive_errors * scatter &&
                            (envelope.kurtosis < burst_kurtosis || errors < decisive_errors);
  return is_resonance ? OscillatorKind::resonance : OscillatorKind::undecided;
}

/// The variance in the band of source i that is not its own.
double foreign_variance(const std::vector<PeakSource>& sources, std::size_t i, double step) {
  double variance = sources[i].background * 2 / (3 * step);
  for (std::size_t j = 0; j < sources.size(); ++j) {
    const double angle = pi * step * circular_distance(sources[j].row.theta, sources[i].row.theta);
    if (j != i && angle > 0)
      variance += sources[j].row.weight * std::pow(std::sin(angle) / angle, 4);
  }
  return variance;
}

/// Takes the mean frequency and the diffusion of a wandering oscillator from its phase.
void measure_phase(OscillatorRow& row, const Envelope& envelope, double step, double width) {
  const std::vector<double> phase = unwrapped_phase(envelope);
  const std::vector<bool>& is_whole = envelope.is_whole;
  const auto first =
      std::size_t(std::find(is_whole.begin(), is_whole.end(), true) - is_whole.begin());
  const auto last =
      std::size_t(is_whole.rend() - std::find(is_whole.rbegin(), is_whole.rend(), true)) - 1;
  const auto count = double(last - first);
  const double slope = (phase[last] - phase[first]) / count;
  // Over the coherence time the phase gains the variance 2 D t, less a third of a step's for the
  // triangle and the share that the slope took.
  const double lag = std::clamp(std::round(1 / (pi * width * step)), 1.0, std::ceil(count / 4));
  double variance = 0;
  double pairs = 0;
  for (auto l = std::size_t(lag); l < phase.size(); ++l) {
    if (!envelope.is_whole[l] || !envelope.is_whole[l - std::size_t(lag)]) continue;
    variance += squared_modulus(2 * pi * (phase[l] - phase[l - std::size_t(lag)] - slope * lag));
    pairs += 1;
  }
  row.theta += slope / step;
  if (pairs == 0) return;
  row.decay = variance / pairs / (2 * step * (lag - 0.46) * (1 - lag / count));
  row.decay_std = row.decay * std::sqrt(4 * (lag + 0.5) / (3 * pairs));
  row.theta_std = std::sqrt(2 * row.decay / (count * step)) / (2 * pi);
}

/// Takes the frequency and the variance of a few cycles from their steps. If the amplitude settles
/// as they go, as after a start-up, only the later half counts.
void measure_cycles(OscillatorRow& row, const Envelope& envelope, double step, double scale) {
  std::vector<Complex> steps;
  for (std::size_t l = 1; l < envelope.values.size(); ++l) {
    if (envelope.is_whole[l] && envelope.is_whole[l - 1])
      steps.push_back(envelope.values[l] * std::conj(envelope.values[l - 1]));
  }
  if (steps.size() < 2) return;
  const auto change = [&](std::size_t from) {
    return std::abs(std::log(std::abs(steps[from] / steps.back())));
  };
  const std::size_t middle = std::min((steps.size() + 1) / 2, steps.size() - 2);
  const std::size_t first = change(0) > start_up_change + 2 * change(middle) ? middle : 0;
  const Complex mean =
      std::reduce(steps.data() + first, steps.data() + steps.size()) / double(steps.size() - first);
  row.theta += std::arg(mean) / (2 * pi * step);
  row.weight = std::max(row.weight, scale * std::abs(mean));
}

/// Makes the row a decaying one if its envelope falls exponentially from an early top, and stays
/// down. That also holds for a struck bar whose attack or pitch no damped sinusoid fits.
bool measure_ring_down(OscillatorRow& row, const Envelope& envelope, double step, double width) {
  std::vector<double> times, logs;
  for (std::size_t l = 0; l < envelope.values.size(); ++l) {
    if (!envelope.is_whole[l]) continue;
    times.push_back(double(l) * step);
    logs.push_back(std::log(std::abs(envelope.values[l]) + 1e-300));
  }
  const auto top = std::max_element(logs.begin(), logs.end());
  const auto end =
      std::find_if(top, logs.end(), [&](double x) { return x < *top - followed_fall; });
  const auto count = double(end - top);
  if (count < fewest_values || 4 * (top - logs.begin()) > logs.end() - logs.begin() ||
      *std::max_element(end - 1, logs.end()) > *top - least_fall) {
    return false;
  }
  std::vector<double> is_followed(logs.size());
  std::fill_n(is_followed.begin() + (top - logs.begin()), end - top, 1);
  const StraightLine line(times, logs, is_followed);
  // A peak much wider than the decay makes it is a chirp's.
  if (!(std::sqrt(line.scatter()) < ring_down_scatter && pi * width < -4 * line.slope))
    return false;
  row.kind = OscillatorKind::decaying;
  row.decay = -line.slope;
  // What the exponential misses is smooth, so it counts as a single value.
  row.decay_std = std::sqrt(line.scatter() / line.time_variance);
  return true;
}

class Classifier {
 public:
  Classifier(std::vector<PeakSource> sources, const Demodulator& demodulate, const Fit& fit)
      : sources_(std::move(sources)),
        demodulate_(demodulate),
        fit_(fit),
        length_(fit.design().length),
        scale_(envelope_scale(fit.record())),
        is_merged_(sources_.size()) {
    for (const PeakSource& source : sources_) peak_weights_.push_back(source.row.weight);
  }

  std::vector<OscillatorRow> run() {
    // The heaviest goes alone if it may gather the others, whose envelopes are then not needed.
    const std::size_t first = has_peak_at(0, 2) || has_peak_at(0, 3) ? 1 : 0;
    classify(0, first);
    classify(first, std::min(sources_.size(), most_classified));
    std::vector<OscillatorRow> rows;
    for (std::size_t i = 0; i < sources_.size(); ++i) {
      // The phase of a few cycles may carry a frequency beyond the end of the band.
      sources_[i].row.theta = std::clamp(sources_[i].row.theta, -0.5, 0.5);
      if (!is_merged_[i]) rows.push_back(std::move(sources_[i].row));
    }
    return rows;
  }

 private:
  void classify(std::size_t first, std::size_t end) {
    std::vector<std::size_t> open;
    std::vector<Carrier> carriers;
    for (std::size_t i = first; i < end; ++i) {
      if (is_merged_[i] || sources_[i].row.kind != OscillatorKind::undecided) continue;
      open.push_back(i);
      carriers.push_back(carrier_of(sources_[i].row.theta, sources_[i].width, length_));
    }
    if (open.empty()) return;
    const std::vector<Envelope> envelopes = demodulate_(carriers);
    for (std::size_t j = 0; j < open.size(); ++j) {
      if (!is_merged_[open[j]]) classify(open[j], carriers[j], envelopes[j]);
    }
  }

  void classify(std::size_t i, Carrier& carrier, const Envelope& envelope) {
    OscillatorRow& row = sources_[i].row;
    const double width = sources_[i].width;
    const auto step = double(carrier.step);
    if (measure_ring_down(row, envelope, step, width)) return;
    const EnvelopeStatistics statistics(envelope);
    const double total = scale_ * statistics.power;
    const double share = 1 - foreign_variance(sources_, i, step) / total;
    row.kind = kind_of(statistics, width * length_, share);
    const bool wanders = row.kind == OscillatorKind::wandering;
    if (wanders && share > clear_share) {
      measure_phase(row, envelope, step, width);
      row.weight = std::max(row.weight, share * total);
    } else if (statistics.count < fewest_values && width * length_ < 2) {
      measure_cycles(row, envelope, step, scale_);
    }
    if (families_ == most_families || !(share > 0.5)) return;
    const int divisor = divisor_of(i);
    if (!(wanders || has_peak_at(i, 2) || has_peak_at(i, 3) || divisor > 1)) return;
    ++families_;
    carrier.wander = unwrapped_phase(envelope);
    if (divisor == 1 || !gather(i, carrier, divisor)) gather(i, carrier, 1);
  }

  /// Whether source j lies at this multiple of source i.
  bool lies_at(std::size_t j, std::size_t i, double multiple) const {
    const double miss = std::abs(sources_[j].row.theta - multiple * sources_[i].row.theta);
    return !is_merged_[j] && miss < sources_[j].width + multiple * sources_[i].width;
  }

  bool has_peak_at(std::size_t i, double multiple) const {
    for (std::size_t j = 0; j < sources_.size(); ++j) {
      if (j != i && lies_at(j, i, multiple) && (j > i || multiple > 1)) return true;
    }
    return false;
  }

  /// The harmonic that source i may be of a fundamental which is lighter, or absent: that of the
  /// comb with most variance beyond chance, among those that have the teeth next to it.
  int divisor_of(std::size_t i) const {
    const PeakSource& own = sources_[i];
    int divisor = 1;
    double most = 0;
    for (int q = 2; q <= highest_divisor && std::abs(own.row.theta) > 3 * q * own.width; ++q) {
      if (!has_peak_at(i, 1 - 1.0 / q) ||
          !(q == 2 || has_peak_at(i, 1.0 / q) || has_peak_at(i, 1 + 1.0 / q))) {
        continue;
      }
      double weight = 0;
      for (std::size_t j = 0; j < sources_.size(); ++j) {
        const double multiple = std::round(q * sources_[j].row.theta / own.row.theta) / q;
        const double chance =
            2 * q * (sources_[j].width + multiple * own.width) / std::abs(own.row.theta);
        if (is_merged_[j] || multiple <= 0 || multiple == 1) continue;
        weight += peak_weights_[j] * (int(lies_at(j, i, multiple)) - std::min(chance, 1.0) / 2);
      }
      if (divisor > 1 && !(weight > most + least_comb_gain * std::abs(most))) continue;
      divisor = q;
      most = weight;
    }
    return divisor;
  }

  /// Takes source i for the harmonic `divisor`, and gives it the others that follow its phase.
  /// Returns false, with nothing changed, if none but its own multiples do.
  bool gather(std::size_t i, const Carrier& carrier, int divisor) {
    OscillatorRow& row = sources_[i].row;
    const Harmonics found = follow_harmonics(demodulate_, fit_, carrier, divisor);
    const std::vector<double>& weights = found.weights;
    int common = divisor;
    for (std::size_t k = 1; k < weights.size(); ++k)
      common = weights[k] > 0 ? std::gcd(common, int(k)) : common;
    if (common > 1) return false;
    row.harmonics = int(weights.size()) - 1;
    // A peak between locked harmonics is one too, and a wide one may blend several. So the peaks
    // and the coherent parts measure the same variance.
    double merged = 0;
    for (std::size_t j = 0; j < sources_.size(); ++j) {
      const PeakSource& other = sources_[j];
      const double k = std::round(other.row.theta / found.fundamental);
      if (j == i || is_merged_[j] || other.row.kind == OscillatorKind::decaying ||
          other.row.kind == OscillatorKind::growing) {
        continue;
      }
      if (k == divisor && lies_at(j, i, 1)) {
        // The envelope of the lead holds these already.
        is_merged_[j] = j > i && row.kind == OscillatorKind::wandering;
        continue;
      }
      const bool is_between = k >= 1 && k <= row.harmonics && lies_at(j, i, k / divisor) &&
                              other.width < std::abs(found.fundamental) / 4;
      is_merged_[j] =
          is_between || found.account_for(other.row.theta, other.width, peak_weights_[j]);
      merged += is_merged_[j] ? peak_weights_[j] : 0;
    }
    const double coherent = sum_of(weights);
    row.weight += std::max(coherent, merged);
    if (sources_[i].width * length_ >= least_resonance_width && row.harmonics > 2 &&
        coherent > self_sustained_share * row.weight) {
      row.kind = OscillatorKind::wandering;
    }
    if (divisor > 1) row.mode.clear();
    for (double* figure : {&row.theta, &row.theta_std}) *figure /= divisor;
    for (double* figure : {&row.decay, &row.decay_std}) *figure /= divisor * divisor;
    return true;
  }

  std::vector<PeakSource> sources_;
  const Demodulator& demodulate_;
  const Fit& fit_;
  double length_;
  /// From the square of an envelope to a variance in the caller's units.
  double scale_;
  std::size_t families_ = 0;
  std::vector<bool> is_merged_;
  /// As they came, before any source gathered its harmonics.
  std::vector<double> peak_weights_;
};

}  // namespace

std::vector<OscillatorRow> classify_sources(std::vector<PeakSource> sources,
                                            const Demodulator& demodulate, const Fit& fit) {
  return sources.empty() ? std::vector<OscillatorRow>{}
                         : Classifier(std::move(sources), demodulate, fit).run();
}

}  // namespace koopspec::detail
