#include "pipeline/common_phase.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr int most_followed_harmonics = 96;
constexpr int most_phase_rounds = 8;
// So many harmonics beyond the last that was found are always tried.
constexpr int harmonics_ahead = 5;
// The rounds end when one adds less than this share to the variance of the harmonics.
constexpr double least_round_gain = 0.02;
// The chance that noise passes for a harmonic.
constexpr double harmonic_chance = 1e-4;
// Below this share of the lead, a harmonic may be an error of the demodulation itself.
constexpr double least_harmonic_share = 1e-6;
// A peak is made of harmonics only if this share of its variance follows their phase.
constexpr double least_coherent_share = 0.2;

/// The mean of an envelope over the values that are whole, and the scatter about it.
struct Coherence {
  explicit Coherence(const Envelope& envelope) {
    const std::vector<Complex> whole = envelope.whole_values();
    // Neighbouring values overlap, and a modulation correlates them further.
    const std::size_t groups = std::min<std::size_t>(32, whole.size() / 2);
    if (groups < 4) return;
    mean = mean_of(whole);
    const Complex turn = std::conj(mean) / std::abs(mean);
    for (const Complex value : whole)
      noise += squared_modulus(std::real((value - mean) * turn)) / double(whole.size());
    double squares = 0;
    for (std::size_t g = 0; g < groups; ++g) {
      const Complex* first = whole.data() + g * whole.size() / groups;
      const Complex* last = whole.data() + (g + 1) * whole.size() / groups;
      squares += squared_modulus(std::imag(std::reduce(first, last) * turn) / double(last - first));
    }
    const double dof = double(groups - 1) / 2;
    power = squared_modulus(mean) - squares / dof / double(groups);
    is_significant =
        std::pow(1 + squared_modulus(mean) * double(groups) / squares, -dof) < harmonic_chance;
  }

  Complex mean = 0;
  /// The square of the mean, less what the scatter adds to it.
  double power = 0;
  /// The variance along the mean, which an error of the phase does not touch.
  double noise = 0;
  bool is_significant = false;
};

}  // namespace

bool Harmonics::account_for(double theta, double width, double weight) const {
  double under = 0;
  for (std::size_t k = 1; k < weights.size(); ++k) {
    const double reach = std::min(double(k) * spread, std::abs(fundamental) / 2);
    if (std::abs(theta - double(k) * fundamental) < width + reach) under += weights[k];
  }
  return under > least_coherent_share * weight;
}

Harmonics follow_harmonics(const Demodulator& demodulate, const Fit& fit, Carrier carrier,
                           int lead) {
  carrier.theta /= lead;
  for (double& phase : carrier.wander) phase /= lead;
  const double below_nyquist = std::ceil(0.5 / std::abs(carrier.theta)) - 1;
  const int limit = std::max(int(std::min<double>(below_nyquist, most_followed_harmonics)), lead);
  std::vector<double> weights(std::size_t(limit) + 1);
  const auto sum_of_others = [&] { return sum_of(weights) - weights[std::size_t(lead)]; };
  int seen = lead;
  for (int round = 0; round < most_phase_rounds; ++round) {
    const int last = std::min(limit, std::max(seen + harmonics_ahead, seen * 3 / 2));
    carrier.harmonics = std::size_t(last);
    const std::vector<Envelope> envelopes = demodulate({carrier});
    const std::vector<Coherence> harmonics(envelopes.begin(), envelopes.end());
    const double least = least_harmonic_share * harmonics[std::size_t(lead) - 1].power;
    const double before = sum_of_others();
    std::vector<double> gradient(carrier.wander.size());
    double curvature = 0;
    for (std::size_t i = 0; i < harmonics.size(); ++i) {
      const Coherence& own = harmonics[i];
      const bool is_member = int(i) + 1 == lead || weights[i + 1] > 0 || own.is_significant;
      if (!is_member || !(own.power > least)) continue;
      weights[i + 1] = envelope_scale(fit.record()) * own.power;
      seen = std::max(seen, int(i) + 1);
      const auto multiple = double(i + 1);
      const double precision = 1 / (own.noise + least);
      curvature += precision * multiple * multiple * squared_modulus(own.mean);
      for (std::size_t l = 0; l < gradient.size(); ++l) {
        if (envelopes[i].is_whole[l])
          gradient[l] +=
              precision * multiple * (envelopes[i].values[l] * std::conj(own.mean)).imag();
      }
    }
    const bool may_go_on = last < limit && 2 * (last - seen) < harmonics_ahead;
    const double gain = sum_of_others() - before;
    if (!may_go_on && !(gain > least_round_gain * (before + weights[std::size_t(lead)]))) break;
    for (std::size_t l = 0; l < gradient.size(); ++l)
      carrier.wander[l] += gradient[l] / curvature / (2 * pi);
  }
  weights.resize(std::size_t(seen) + 1);
  weights[std::size_t(lead)] = 0;
  // The ends of the phase are not whole.
  const std::vector<double>& phase = carrier.wander;
  double squares = 0;
  for (std::size_t l = 3; l + 1 < phase.size(); ++l)
    squares += squared_modulus(phase[l] - phase[l - 1]) / double(phase.size() - 4);
  return {carrier.theta, std::move(weights),
          std::max(2 * std::sqrt(squares) / double(carrier.step), 1 / fit.design().length)};
}

}  // namespace koopspec::detail
