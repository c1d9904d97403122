#include "spectrum/envelope.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/goertzel.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_channels = 8;
// The envelope is sampled this often in the time 1 / width, so that its filter leaves a steady
// amplitude steady to 2%.
constexpr double samples_per_coherence = 12;

using Series = std::vector<Complex>;

std::vector<std::size_t> heaviest_channels(const Record& record) {
  std::vector<std::size_t> channels(record.channels());
  std::iota(channels.begin(), channels.end(), 0);
  const auto weight = [&](std::size_t c) {
    return record.summary(c).weight * record.summary(c).variance;
  };
  const auto end = channels.begin() + std::ptrdiff_t(std::min(channels.size(), most_channels));
  std::partial_sort(channels.begin(), end, channels.end(), [&](auto a, auto b) {
    return std::pair(weight(a), b) > std::pair(weight(b), a);
  });
  channels.erase(end, channels.end());
  return channels;
}

/// How far the first knot lies before the record.
std::size_t lead_of(const Carrier& carrier, const Record& record) {
  return ceil_divide(record.count, carrier.step) * carrier.step - record.count;
}

/// Adds one part of a piece to the envelopes of the carrier's harmonics.
void add_piece(const Piece& piece, std::size_t part, const Carrier& carrier, std::size_t lead,
               std::vector<Series>* sums, std::size_t channel) {
  constexpr std::size_t lanes = kernels::goertzel_lanes;
  const auto width = double(carrier.step);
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
    Complex start = (part == 0 ? 1 : Complex(0, 1)) / width;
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
          sums[first + k][channel][l + side] += times(start, sum);
        }
      }
    }
    n = stop;
  }
}

std::vector<Envelope> demodulate(const Residual& residual, const Fit& fit, const Model& model,
                                 const std::vector<Carrier>& carriers) {
  const Record& record = fit.record();
  const std::vector<std::size_t> channels = heaviest_channels(record);
  std::vector<std::vector<Series>> sums;
  for (const Carrier& carrier : carriers) {
    const Series zeros((record.count - 1) / carrier.step + 2);
    sums.resize(sums.size() + carrier.harmonics, std::vector(channels.size(), zeros));
  }
  const auto visit = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    const auto c =
        std::size_t(std::find(channels.begin(), channels.end(), piece.channel) - channels.begin());
    if (c == channels.size()) return;
    std::vector<Series>* own = sums.data();
    for (const Carrier& carrier : carriers) {
      for (std::size_t part = 0; part < record.parts(); ++part)
        add_piece(piece, part, carrier, lead_of(carrier, record), own, c);
      own += carrier.harmonics;
    }
  };
  residual.sweep(model, fit.noise(), residual.cut(model.lines.size(), record.channels(), 1), visit);
  std::vector<Envelope> envelopes;
  for (const Carrier& carrier : carriers) {
    const double share = double(carrier.step) / double(record.count);
    std::vector<bool> is_whole(sums[envelopes.size()][0].size());
    const std::size_t lead = lead_of(carrier, record);
    for (std::size_t l = lead > 0 ? 2 : 1; l + 1 < is_whole.size(); ++l) {
      const double middle = double(l * carrier.step - lead) / double(record.count);
      is_whole[l] =
          !record.has_gaps || fit.design().mean_weight(middle - share, middle + share, 1, 0) > 0.7;
    }
    for (std::size_t k = 0; k < carrier.harmonics; ++k) {
      std::vector<Series>& own = sums[envelopes.size()];
      for (std::size_t c = 0; c < channels.size(); ++c) {
        for (Complex& sum : own[c]) sum *= std::sqrt(record.summary(channels[c]).weight);
      }
      envelopes.push_back({principal_component(own), is_whole});
    }
  }
  return envelopes;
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
  const auto power = [](const Series& series) {
    return std::accumulate(series.begin(), series.end(), 0.0,
                           [](double sum, Complex z) { return sum + squared_modulus(z); });
  };
  Series found = *std::max_element(channels.begin(), channels.end(),
                                   [&](auto& a, auto& b) { return power(a) < power(b); });
  for (int round = 0; round < 3 && channels.size() > 1 && power(found) > 0; ++round) {
    Series direction(channels.size());
    for (std::size_t c = 0; c < channels.size(); ++c) {
      for (std::size_t l = 0; l < found.size(); ++l)
        direction[c] += std::conj(channels[c][l]) * found[l];
    }
    const double norm = std::sqrt(power(direction));
    std::fill(found.begin(), found.end(), 0);
    for (std::size_t c = 0; c < channels.size(); ++c) {
      for (std::size_t l = 0; l < found.size(); ++l)
        found[l] += direction[c] / norm * channels[c][l];
    }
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
    return demodulate(residual, fit, own, carriers);
  };
}

}  // namespace koopspec::detail
