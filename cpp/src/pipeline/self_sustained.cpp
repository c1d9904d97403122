#include "pipeline/self_sustained.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "spectrum/envelope.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_classified = 12;
constexpr std::size_t most_families = 6;
constexpr int most_harmonics = 16;
constexpr int highest_divisor = 12;
// The envelope is sampled this often in the time 1 / width, so that its filter leaves a steady
// amplitude steady to 2%.
constexpr double samples_per_coherence = 12;
constexpr double fewest_values = 8;
// The kurtosis of a noisy limit cycle is below the first, and that of a resonance above the second.
// Far above 2 it means bursts, or a transient.
constexpr double limit_cycle_kurtosis = 1.4;
constexpr double resonance_kurtosis = 1.55;
constexpr double burst_kurtosis = 4;
constexpr double decisive_errors = 3;
// In bins. A narrower resonance has too few independent amplitudes to show its kurtosis.
constexpr double least_resonance_width = 3;

Carrier carrier_of(const PeakSource& source, double length) {
  const double period = 1 / std::abs(source.row.theta);
  const double wanted = 1 / (samples_per_coherence * std::max(source.width, 4 / length));
  const double step = period * std::max(std::floor(wanted / period), 1.0);
  return {source.row.theta, std::size_t(std::clamp(std::round(step), 2.0, length))};
}

/// The moments of an envelope, and its phase in turns, which is carried through what is not whole.
struct EnvelopeStatistics {
  explicit EnvelopeStatistics(const Envelope& envelope) : phase(envelope.values.size()) {
    double fourth = 0;
    for (std::size_t l = 0; l < phase.size(); ++l) {
      const Complex z = envelope.values[l];
      phase[l] = std::arg(z) / (2 * pi);
      if (l > 0) phase[l] += std::round(phase[l - 1] - phase[l]);
      if (!envelope.is_whole[l]) continue;
      count += 1;
      power += squared_modulus(z);
      fourth += squared_modulus(squared_modulus(z));
    }
    kurtosis = fourth * count / (power * power);
    power /= count;
  }

  std::vector<double> phase;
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
  const bool is_resonance = own > resonance_kurtosis && bins >= least_resonance_width &&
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
void measure_phase(OscillatorRow& row, const Envelope& envelope, const std::vector<double>& phase,
                   double step, double width) {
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

/// Takes the frequency and the variance of a few cycles from the median cycle, which a start-up
/// does not move.
void measure_cycles(OscillatorRow& row, const Envelope& envelope, double step, double scale) {
  std::vector<double> turns, powers;
  for (std::size_t l = 1; l < envelope.values.size(); ++l) {
    if (!envelope.is_whole[l] || !envelope.is_whole[l - 1]) continue;
    const Complex product = envelope.values[l] * std::conj(envelope.values[l - 1]);
    turns.push_back(std::arg(product) / (2 * pi));
    powers.push_back(std::abs(product));
  }
  if (turns.size() < 3) return;
  for (std::vector<double>* values : {&turns, &powers}) std::sort(values->begin(), values->end());
  row.theta += (turns[turns.size() / 2] + turns[(turns.size() - 1) / 2]) / 2 / step;
  row.weight = std::max(row.weight, scale * powers[(powers.size() - 1) / 2]);
}

/// The squared mean of an envelope, or 0 if the scatter of its phase over 32 stretches explains it.
double coherent_power(const Envelope& envelope) {
  std::vector<Complex> whole;
  for (std::size_t l = 0; l < envelope.values.size(); ++l) {
    if (envelope.is_whole[l]) whole.push_back(envelope.values[l]);
  }
  const std::size_t groups = std::min<std::size_t>(32, whole.size() / 2);
  if (groups < 4) return 0;
  const Complex mean = std::reduce(whole.begin(), whole.end()) / double(whole.size());
  double variance = 0;
  for (std::size_t g = 0; g < groups; ++g) {
    const Complex* first = whole.data() + g * whole.size() / groups;
    const Complex* last = whole.data() + (g + 1) * whole.size() / groups;
    variance += squared_modulus(
                    std::imag(std::reduce(first, last) / double(last - first) * std::conj(mean))) /
                squared_modulus(mean);
  }
  const double dof = double(groups - 1) / 2;
  const double error = variance / dof / double(groups);
  constexpr double chance = 1e-4;
  return std::pow(1 + squared_modulus(mean) / error / dof, -dof) < chance
             ? squared_modulus(mean) - error
             : 0;
}

class Classifier {
 public:
  Classifier(std::vector<PeakSource> sources, const Residual& residual, const Fit& fit)
      : sources_(std::move(sources)),
        residual_(residual),
        fit_(fit),
        length_(fit.design().length),
        scale_(squared_modulus(fit.record().unit) * (fit.record().is_complex ? 1 : 2)),
        is_merged_(sources_.size()) {
    for (const PeakSource& source : sources_) peak_weights_.push_back(source.row.weight);
  }

  std::vector<OscillatorRow> run() {
    std::vector<Carrier> carriers;
    for (std::size_t i = 0; i < std::min(sources_.size(), most_classified); ++i)
      carriers.push_back(carrier_of(sources_[i], length_));
    const std::vector<Envelope> envelopes = demodulate(residual_, fit_, carriers);
    std::size_t families = 0;
    for (std::size_t i = 0; i < carriers.size(); ++i) {
      OscillatorRow& row = sources_[i].row;
      if (is_merged_[i] || row.kind != OscillatorKind::undecided) continue;
      const EnvelopeStatistics statistics(envelopes[i]);
      const auto step = double(carriers[i].step);
      const double total = scale_ * statistics.power;
      const double share = 1 - foreign_variance(sources_, i, step) / total;
      row.kind = kind_of(statistics, sources_[i].width * length_, share);
      // The phase of a cycle that holds most of its band does not slip in the noise.
      constexpr double clear_share = 0.85;
      if (row.kind == OscillatorKind::wandering && share > clear_share) {
        measure_phase(row, envelopes[i], statistics.phase, step, sources_[i].width);
        row.weight = std::max(row.weight, share * total);
      } else if (statistics.count < fewest_values && sources_[i].width * length_ < 2) {
        measure_cycles(row, envelopes[i], step, scale_);
      }
      if (families < most_families && share > 0.5 &&
          (row.kind == OscillatorKind::wandering || has_peak_at(i, 2) || has_peak_at(i, 3) ||
           divisor_of(i) > 1)) {
        ++families;
        carriers[i].wander = statistics.phase;
        if (divisor_of(i) == 1 || !gather(i, carriers[i], divisor_of(i))) gather(i, carriers[i], 1);
      }
    }
    std::vector<OscillatorRow> rows;
    for (std::size_t i = 0; i < sources_.size(); ++i) {
      if (!is_merged_[i]) rows.push_back(std::move(sources_[i].row));
    }
    return rows;
  }

 private:
  /// Whether source j lies at this multiple of source i.
  bool lies_at(std::size_t j, std::size_t i, double multiple) const {
    const double miss = std::abs(sources_[j].row.theta - multiple * sources_[i].row.theta);
    return !is_merged_[j] && miss < sources_[j].width + multiple * sources_[i].width;
  }

  bool has_peak_at(std::size_t i, double multiple) const {
    for (std::size_t j = i + 1; j < sources_.size(); ++j) {
      if (lies_at(j, i, multiple)) return true;
    }
    return false;
  }

  /// The harmonic that source i may be of a fundamental which is lighter.
  int divisor_of(std::size_t i) const {
    int divisor = 1;
    for (int q = 2; q <= highest_divisor; ++q) {
      if (std::abs(sources_[i].row.theta) < 3 * q * sources_[i].width) break;
      if (q % divisor == 0 && has_peak_at(i, 1 - 1.0 / q) &&
          (q == 2 || has_peak_at(i, 1.0 / q) || has_peak_at(i, 1 + 1.0 / q)))
        divisor = q;
    }
    return divisor;
  }

  /// Takes source i for the harmonic `divisor`, and gives it the others that follow its phase.
  /// Returns false, with nothing changed, if none but its own multiples do.
  bool gather(std::size_t i, const Carrier& carrier, int divisor) {
    OscillatorRow& row = sources_[i].row;
    std::vector<Carrier> carriers;
    std::vector<int> numbers;
    for (int k = 1, seen = divisor; k <= std::min(seen + 5, most_harmonics + divisor); ++k) {
      const double multiple = double(k) / divisor;
      if (std::abs(multiple * carrier.theta) >= 0.5) break;
      if (has_peak_at(i, multiple)) seen = std::max(seen, k);
      if (k == divisor) continue;
      numbers.push_back(k);
      carriers.push_back(carrier);
      carriers.back().theta *= multiple;
      for (double& phase : carriers.back().wander) phase *= multiple;
    }
    std::vector<double> weights;
    int common = divisor;
    for (const Envelope& envelope : demodulate(residual_, fit_, carriers)) {
      // Below this share, a harmonic may be an error of the demodulation itself.
      constexpr double least_share = 1e-6;
      const double weight = scale_ * coherent_power(envelope);
      weights.push_back(weight > least_share * row.weight ? weight : 0);
      if (weights.back() > 0) common = std::gcd(common, numbers[weights.size() - 1]);
    }
    if (common > 1) return false;
    row.harmonics = divisor;
    for (std::size_t n = 0; n < numbers.size(); ++n) {
      if (weights[n] > 0) row.harmonics = std::max(row.harmonics, numbers[n]);
    }
    // A peak between locked harmonics is one too, and a wide one may blend several. So the peaks
    // and the coherent parts measure the same variance.
    double merged = 0;
    for (const int k : numbers) {
      if (k <= row.harmonics) merged += merge(i, double(k) / divisor, 0);
    }
    row.weight += std::max(std::reduce(weights.begin(), weights.end()), merged);
    if (row.kind == OscillatorKind::wandering) merge(i, 1, i);
    if (divisor > 1) row.mode.clear();
    for (double* figure : {&row.theta, &row.theta_std}) *figure /= divisor;
    for (double* figure : {&row.decay, &row.decay_std}) *figure /= divisor * divisor;
    return true;
  }

  /// Merges the others from `first` on that lie at a multiple of source i, and returns their
  /// weight.
  double merge(std::size_t i, double multiple, std::size_t first) {
    double weight = 0;
    for (std::size_t j = first; j < sources_.size(); ++j) {
      const OscillatorKind kind = sources_[j].row.kind;
      const bool is_transient = kind == OscillatorKind::decaying || kind == OscillatorKind::growing;
      if (j == i || is_transient || !lies_at(j, i, multiple)) continue;
      is_merged_[j] = true;
      weight += peak_weights_[j];
    }
    return weight;
  }

  std::vector<PeakSource> sources_;
  const Residual& residual_;
  const Fit& fit_;
  double length_;
  /// From the square of an envelope to a variance in the caller's units.
  double scale_;
  std::vector<bool> is_merged_;
  /// As they came, before any source gathered its harmonics.
  std::vector<double> peak_weights_;
};

}  // namespace

std::vector<OscillatorRow> classify_sources(std::vector<PeakSource> sources,
                                            const Residual& residual, const Fit& fit) {
  return sources.empty() ? std::vector<OscillatorRow>{}
                         : Classifier(std::move(sources), residual, fit).run();
}

}  // namespace koopspec::detail
