#include "detect/damped_moves.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fit/bend_fit.hpp"
#include "fit/shifts.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// A start is fitted if it promises this share of the threshold, and of the best start's promise.
constexpr double least_promise = 0.4;
// The bound bend_misfit falls off as the square of a line's skirts, or as the skirts themselves
// from this many times what is left in its band.
constexpr double misfit_per_leftover = 100;
// Two lines do not beat if their eigenvalues differ less in frequency than in rate, and their modes
// are this nearly parallel.
constexpr double parallel_share = 0.98;

}  // namespace

bool DampedMoves::is_near(const Line& line, double theta) const {
  return std::abs(line.theta - theta) < slow_cycles / design_.length + std::abs(line.decay);
}

double DampedMoves::reach(const Line& line) const {
  return std::abs(line.decay) / (2 * pi) + sweep_of(line) + 0.5 / design_.length;
}

std::vector<std::size_t> DampedMoves::crowd(const Scored& state, std::size_t k) const {
  const Fit& fit = state.fit;
  return state.fit.lines_where([&](std::size_t j) {
    return j != k && !fit.is_fixed(j) &&
           std::abs(fit.theta(j) - fit.theta(k)) < reach(fit.line(j)) + reach(fit.line(k));
  });
}

bool DampedMoves::is_envelope(const Scored& state) const {
  if (state.fit.is_fixed(state.newest)) return false;
  const NoiseModel& noise = state.fit.noise();
  const Line& own = state.fit.line(state.newest);
  const std::vector<std::size_t> near = crowd(state, state.newest);
  return any_of(near, [&](std::size_t j) {
    const Line& other = state.fit.line(j);
    Complex product = 0;
    for (std::size_t c = 0; c < record_.channels(); ++c)
      product +=
          squared_modulus(noise.gain(c)) * own.amplitudes[c] * std::conj(other.amplitudes[c]);
    // A much lighter line is no more than a part of what the newest leaves.
    return state.rest->energy(j) > most_leftover * state.rest->energy(state.newest) &&
           most_bend_terms(design_, own) + most_bend_terms(design_, other) > 0 &&
           2 * pi * std::abs(own.theta - other.theta) < std::abs(own.decay - other.decay) &&
           squared_modulus(product) > parallel_share * noise.squared_norm(own.amplitudes.data()) *
                                          noise.squared_norm(other.amplitudes.data());
  });
}

Scored DampedMoves::refitted(const Scored& state, Model start) const {
  return scored(state.fit.refitted(std::move(start), steps_));
}

Scored DampedMoves::straightened(const Scored& state, std::size_t k) const {
  Model model = state.fit.model();
  model.lines[k].bend = nullptr;
  return refitted(state, std::move(model));
}

Scored DampedMoves::bent_or(const Scored& state, std::size_t k, Scored rival) const {
  std::optional<Line> line = bent_line(design_, state.fit, k);
  if (!line) return rival;
  Model model = state.fit.model();
  model.lines[k] = std::move(*line);
  Scored bent = refitted(state, std::move(model));
  bent.newest = k;
  if (!(merit(bent) > merit(state)) || bent.rest->leftover(k) > most_leftover) return rival;
  // Whether overlapping lines do better than a good bend is asked once the search is over.
  const bool is_doubtful =
      is_envelope(rival) || (!crowd(rival, rival.newest).empty() && is_well_bent(bent, k));
  return is_doubtful || merit(bent) + neighbour_handicap > merit(rival) ? bent : rival;
}

Scored DampedMoves::rebent(Scored state, std::size_t changed) const {
  Model model = state.fit.model();
  bool has_bends = false;
  for (const std::size_t k : state.every_mode()) {
    const Line& line = state.fit.line(k);
    if (!line.bend || (changed > 0 && (k == changed || !is_near(line, state.fit.theta(changed)))))
      continue;
    std::optional<Line> again = bent_line(design_, state.fit, k);
    if (!again) continue;
    model.lines[k] = std::move(*again);
    has_bends = true;
  }
  if (!has_bends) return state;
  Scored other = refitted(state, std::move(model));
  return merit(other) > merit(state) ? other : state;
}

/// The strongest start that is more than the misfit of a bent line.
DampedStart DampedMoves::fresh_start(const Scored& state, std::size_t focus) const {
  const std::vector<std::size_t> bends =
      state.fit.lines_where([&](std::size_t k) { return state.fit.line(k).bend != nullptr; });
  std::vector<double> shares(state.fit.lines());
  for (const std::size_t k : bends)
    shares[k] = std::min(misfit_per_leftover * state.rest->leftover(k), bend_misfit);
  return state.rest->strongest([&](const DampedStart& start) {
    if (focus > 0 && !is_near(state.fit.line(focus), start.theta)) return true;
    return any_of(bends, [&](std::size_t k) {
      const Line& line = state.fit.line(k);
      const double skirt =
          1 / (1 + squared_modulus((start.theta - line.theta) / (2 * reach(line))));
      return start.gain < state.rest->energy(k) * skirt * std::max(bend_misfit * skirt, shares[k]);
    });
  });
}

Model DampedMoves::with_split(Model model, std::size_t k, const DampedStart& offset) const {
  if (!record_.is_complex && is_fixed(model.lines[k].theta, false) &&
      2 * pi * std::abs(offset.theta) > std::abs(offset.decay)) {
    // The two halves of a real pole are each other's mirror images, and so still one line.
    model.lines[k].theta = std::abs(model.lines[k].theta - std::abs(offset.theta));
    return model;
  }
  for (Complex& amplitude : model.lines[k].amplitudes) amplitude /= 2;
  model.lines.push_back(model.lines[k]);
  for (const double side : {-1, 1}) {
    Line& half = side < 0 ? model.lines[k] : model.lines.back();
    half.theta += side * offset.theta;
    set_decay(design_, half, half.decay + side * offset.decay);
  }
  return model;
}

std::optional<Scored> DampedMoves::extended(const Scored& state, double least_gain, bool bends,
                                            std::size_t focus) const {
  const Innovations& rest = *state.rest;
  const std::vector<std::size_t> plain = state.fit.lines_where(
      [&](std::size_t k) { return !state.fit.line(k).bend && (focus == 0 || k == focus); });
  DampedStart offset;
  std::size_t parent = 0;
  for (const std::size_t k : plain) {
    const DampedStart own = rest.split(k);
    if (!(own.gain > offset.gain)) continue;
    offset = own;
    parent = k;
  }
  const DampedStart fresh = fresh_start(state, focus);
  const double least = least_promise * std::max({least_gain, fresh.gain, offset.gain});
  std::optional<Scored> best;
  const auto attempt = [&](Model start) {
    fold_damped_lines(design_, start);
    Scored trial = refitted(state, std::move(start));
    trial.newest = trial.modes();
    if (!best || trial.likelihood > best->likelihood) best = std::move(trial);
  };
  if (fresh.gain > std::max(least, 2 * least_promise * least_gain)) {
    Model model = state.fit.model();
    // Only the mean of complex data lies at exactly 0.
    const double theta = record_.is_complex && fresh.theta == 0 ? 1e-12 : fresh.theta;
    model.add(theta, Origin::search, infinity).decay = fresh.decay;
    attempt(std::move(model));
  }
  if (offset.gain > least) attempt(with_split(state.fit.model(), parent, offset));
  if (!best || !bends) return best;

  // The misfit of a line that changes lies on it, or beside it if its frequency moves far.
  if (!(offset.gain > least)) {
    parent = 0;
    for (const std::size_t k : plain) {
      if (is_near(state.fit.line(k), fresh.theta) &&
          rest.energy(k) > (parent == 0 ? fresh.gain : rest.energy(parent))) {
        parent = k;
      }
    }
  }
  return parent == 0 ? best : bent_or(state, parent, std::move(*best));
}

}  // namespace koopspec::detail
