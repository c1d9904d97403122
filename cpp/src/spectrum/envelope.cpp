#include "spectrum/envelope.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/goertzel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_channels = 8;
// The envelope is sampled this often in the time 1 / width, so that its filter leaves a steady
// amplitude steady to 2%.
constexpr double samples_per_coherence = 12;

using Series = std::vector<Complex>;

/// How far the first knot lies before the record.
std::size_t lead_of(const Carrier& carrier, const Record& record) {
  return ceil_divide(record.count, carrier.step) * carrier.step - record.count;
}

/// Adds one part of a piece to the envelopes of the carrier's harmonics.
void add_piece(const Piece& piece, std::size_t part, const Carrier& carrier, const Record& record,
               std::vector<Series>* sums) {
  constexpr std::size_t lanes = kernels::goertzel_lanes;
  const std::size_t lead = lead_of(carrier, record);
  const auto width = double(carrier.step);
  const double scale = std::sqrt(record.summary(piece.channel).weight) / width;
  const bool wanders = !carrier.wander.empty();
  for (std::size_t n = piece.from, end = piece.from + piece.steps; n < end;) {
    const std::size_t l = (n + lead) / carrier.step;
    const std::size_t stop = std::min(end, (l + 1) * carrier.step - lead);
    const double slope = wanders ? (carrier.wander[l + 1] - carrier.wander[l]) / width : 0;
    const auto inside = double(n + lead - l * carrier.step);
    const Complex first_turn = unit_phase(-carrier.theta - slope);
    const Complex first_start =
        unit_phase(-carrier.theta * double(n) - slope * inside - (wanders ? carrier.wander[l] : 0));
    Complex turn = 1;
    Complex start = unit_of(part) * scale;
    for (std::size_t first = 0; first < carrier.harmonics; first += lanes) {
      const std::size_t used = std::min(lanes, carrier.harmonics - first);
      std::array<Complex, lanes> turns;
      std::array<double, lanes> factors{};
      for (std::size_t k = 0; k < used; ++k) {
        turns[k] = turn = times(turn, first_turn);
        factors[k] = 2 * turn.real();
      }
      std::array<kernels::GoertzelState, 2> states;
      kernels::goertzel().under_ramps(piece.rows + part * piece.pitch + (n - piece.from), stop - n,
                                      inside / width, 1 / width, factors.data(), states.data());
      for (std::size_t k = 0; k < used; ++k) {
        start = times(start, first_start);
        for (std::size_t side = 0; side < 2; ++side) {
          const Complex sum = states[side].first[k] - std::conj(turns[k]) * states[side].second[k];
          sums[first + k][piece.channel][l + side] += times(start, sum);
        }
      }
    }
    n = stop;
  }
}

std::vector<Envelope> demodulate(const Residual& residual, const Design& design, const Model& model,
                                 const NoiseModel& noise, const std::vector<Carrier>& carriers) {
  const Record& record = residual.record;
  std::vector<std::vector<Series>> sums;
  for (const Carrier& carrier : carriers) {
    const Series zeros((record.count - 1) / carrier.step + 2);
    sums.resize(sums.size() + carrier.harmonics, std::vector(record.channels(), zeros));
  }
  const auto visit = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    std::vector<Series>* own = sums.data();
    for (const Carrier& carrier : carriers) {
      for (std::size_t part = 0; part < record.parts(); ++part)
        add_piece(piece, part, carrier, record, own);
      own += carrier.harmonics;
    }
  };
  residual.sweep(model, noise, residual.cut(model.lines.size(), record.channels(), 1), visit);
  std::vector<Envelope> envelopes;
  for (const Carrier& carrier : carriers) {
    const double share = double(carrier.step) / double(record.count);
    std::vector<bool> is_whole(sums[envelopes.size()][0].size());
    const std::size_t lead = lead_of(carrier, record);
    for (std::size_t l = lead > 0 ? 2 : 1; l + 1 < is_whole.size(); ++l) {
      const double middle = double(l * carrier.step - lead) / double(record.count);
      is_whole[l] =
          !record.has_gaps || design.mean_weight(middle - share, middle + share, 1, 0) > 0.7;
    }
    for (std::size_t k = 0; k < carrier.harmonics; ++k)
      envelopes.push_back({principal_component(sums[envelopes.size()]), is_whole});
  }
  return envelopes;
}

/// The same for a record cut down to its heaviest channels, so that no others are read.
std::vector<Envelope> demodulate_heaviest(const Residual& residual, const Fit& fit, Model model,
                                          const std::vector<Carrier>& carriers) {
  Record record = fit.record();
  const auto ranked = ranked_by(0, record.channels(), [&](std::size_t c) {
    return record.summary(c).weight * record.summary(c).variance;
  });
  const auto kept = [&](const auto& all) {
    const std::size_t width = all.size() / ranked.size();
    std::decay_t<decltype(all)> few;
    for (std::size_t i = 0; i < most_channels * width; ++i)
      few.push_back(all[ranked[i / width] * width + i % width]);
    return few;
  };
  record.live = kept(record.live);
  model.trend = kept(model.trend);
  for (Line& line : model.lines) line.amplitudes = kept(line.amplitudes);
  return demodulate({record, residual.execution, model.degree()}, fit.design(), model,
                    fit.noise().with_processes(kept(*fit.noise().processes())), carriers);
}

}  // namespace

Carrier carrier_of(double theta, double width, double length, int cycles) {
  const double period = cycles / std::abs(theta);
  const double wanted = 1 / (samples_per_coherence * std::max(width, 4 / length));
  const double step = period * std::max(std::floor(wanted / period), 1.0);
  return {theta, std::size_t(std::clamp(std::round(step), 2.0, length))};
}

Series Envelope::whole_values() const {
  Series whole;
  for (std::size_t l = 0; l < values.size(); ++l) {
    if (is_whole[l]) whole.push_back(values[l]);
  }
  return whole;
}

Series principal_component(const std::vector<Series>& channels) {
  Series found = highest_by(channels, sum_of_squares<Complex>);
  for (int round = 0; round < 3 && channels.size() > 1 && dot(found, found) > 0; ++round) {
    Series turned = found, next(found.size());
    for (Complex& value : turned) value = {value.imag(), -value.real()};
    double squares = 0;
    for (const Series& own : channels) {
      const Complex direction(dot(own, found), dot(own, turned));
      squares += squared_modulus(direction);
      for (std::size_t l = 0; l < next.size(); ++l) next[l] += times(direction, own[l]);
    }
    for (std::size_t l = 0; l < next.size(); ++l) found[l] = next[l] / std::sqrt(squares);
  }
  return found;
}

std::vector<double> unwrapped_phase(const Envelope& envelope) {
  std::vector<double> phase;
  phase.reserve(envelope.values.size());
  for (const Complex value : envelope.values) {
    const double own = std::arg(value) / (2 * pi);
    phase.push_back(phase.empty() ? own : own + std::round(phase.back() - own));
  }
  return phase;
}

Demodulator demodulator(const Residual& residual, const Fit& fit, Model model) {
  return [&residual, &fit, own = std::move(model)](const std::vector<Carrier>& carriers) {
    if (own.channels() > most_channels) return demodulate_heaviest(residual, fit, own, carriers);
    return demodulate(residual, fit.design(), own, fit.noise(), carriers);
  };
}

}  // namespace koopspec::detail
