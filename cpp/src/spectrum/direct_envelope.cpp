#include "spectrum/direct_envelope.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr double least_knot_samples = 4;
// The share of its mirror image that a line of real data may have under a triangle.
constexpr double most_knot_mirror = 0.6;

/// The sums of w, w^2, w u^2 and w u r under one triangle, for u = exp(-2 pi i p).
struct KnotSums {
  double weight = 0;
  double squares = 0;
  Complex mirror = 0;
  Complex value = 0;
};

std::vector<KnotSums> knot_sums(const DirectDesign& design, const double* rows,
                                const std::vector<double>& weights, const Carrier& carrier,
                                double multiple) {
  const std::vector<double>& times = design.sampling.times;
  const auto step = double(carrier.step);
  const double spans = std::ceil((times.back() - times.front()) / step);
  std::vector<KnotSums> knots(std::size_t(spans) + 1);
  for (std::size_t n = 0; n < times.size(); ++n) {
    const double place = std::max(spans + (times[n] - times.back()) / step, 0.0);
    const std::size_t l = std::min(std::size_t(place), knots.size() - 2);
    const double rising = place - double(l);
    const double wander = carrier.wander.empty()
                              ? 0
                              : (1 - rising) * carrier.wander[l] + rising * carrier.wander[l + 1];
    const Complex turn = unit_phase(-multiple * (carrier.theta * times[n] + wander));
    const Complex sample(rows[n], design.record.is_complex ? rows[times.size() + n] : 0);
    for (const std::size_t k : {l, l + 1}) {
      const double weight = weights[n] * (k == l ? 1 - rising : rising);
      knots[k].weight += weight;
      knots[k].squares += weight * weight;
      if (!design.record.is_complex) knots[k].mirror += weight * turn * turn;
      knots[k].value += weight * turn * sample;
    }
  }
  return knots;
}

}  // namespace

Demodulator direct_demodulator(const DirectDesign& design, const Fit& fit) {
  const Record& record = design.record;
  std::vector<std::vector<double>> weights;
  weights.reserve(record.channels());
  for (std::size_t c = 0; c < record.channels(); ++c)
    weights.push_back(design.white_weights(fit.noise(), c));
  return [&design, &record, weights, rows = design.levelled_residual(fit.model(), fit.noise())](
             const std::vector<Carrier>& carriers) {
    std::vector<Envelope> envelopes;
    for (const Carrier& carrier : carriers) {
      for (std::size_t k = 1; k <= carrier.harmonics; ++k) {
        std::vector<std::vector<Complex>> channels(record.channels());
        std::vector<bool> is_whole;
        for (std::size_t c = 0; c < channels.size(); ++c) {
          const std::vector<KnotSums> knots = knot_sums(
              design, &rows[c * record.parts() * record.count], weights[c], carrier, double(k));
          is_whole.resize(knots.size(), true);
          for (std::size_t l = 0; l < knots.size(); ++l) {
            const auto [weight, squares, mirror, value] = knots[l];
            const bool is_spread = std::abs(mirror) < most_knot_mirror * weight;
            is_whole[l] =
                is_whole[l] && is_spread && weight * weight > least_knot_samples * squares;
            const Complex fitted = is_spread    ? (weight * value - mirror * std::conj(value)) /
                                                      (weight * weight - squared_modulus(mirror))
                                   : weight > 0 ? value / weight
                                                : 0;
            channels[c].push_back(std::sqrt(record.summary(c).weight) * fitted);
          }
        }
        is_whole.front() = is_whole.back() = false;
        envelopes.push_back({principal_component(channels), std::move(is_whole)});
      }
    }
    return envelopes;
  };
}

}  // namespace koopspec::detail
