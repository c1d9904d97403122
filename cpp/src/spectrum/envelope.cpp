#include "spectrum/envelope.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_channels = 8;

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

void add_piece(const Piece& piece, bool is_complex, const Carrier& carrier, Series& sums) {
  const auto width = double(carrier.step);
  for (std::size_t n = piece.from, end = piece.from + piece.steps; n < end;) {
    const std::size_t l = n / carrier.step;
    const std::size_t stop = std::min(end, (l + 1) * carrier.step);
    const bool wanders = !carrier.wander.empty();
    const double slope = wanders ? (carrier.wander[l + 1] - carrier.wander[l]) / width : 0;
    const auto inside = double(n - l * carrier.step);
    const Complex start =
        unit_phase(-carrier.theta * double(n) - slope * inside - (wanders ? carrier.wander[l] : 0));
    const Complex turn = unit_phase(-carrier.theta - slope);
    // Horner's rule gives the polynomial in `turn` and its derivative.
    Complex sum = 0;
    Complex moment = 0;
    for (std::size_t i = stop - piece.from; i-- > n - piece.from;) {
      moment = times(moment, turn) + sum;
      sum = times(sum, turn) + Complex(piece.rows[i], is_complex ? piece.rows[piece.pitch + i] : 0);
    }
    const Complex rising = (inside * sum + moment * turn) / width;
    sums[l] += start * (sum - rising) / width;
    sums[l + 1] += start * rising / width;
    n = stop;
  }
}

/// The projection of some series on their principal direction, by power iteration.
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

}  // namespace

std::vector<Envelope> demodulate(const Residual& residual, const Fit& fit,
                                 const std::vector<Carrier>& carriers) {
  const Record& record = fit.record();
  const std::vector<std::size_t> channels = heaviest_channels(record);
  std::vector<std::vector<Series>> sums;
  sums.reserve(carriers.size());
  for (const Carrier& carrier : carriers)
    sums.emplace_back(channels.size(), Series((record.count - 1) / carrier.step + 2));
  residual.sweep(fit.model(), fit.noise(), residual.cut(fit.lines(), record.channels(), 1),
                 [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
                   const auto c =
                       std::size_t(std::find(channels.begin(), channels.end(), piece.channel) -
                                   channels.begin());
                   for (std::size_t i = 0; c < channels.size() && i < carriers.size(); ++i)
                     add_piece(piece, record.is_complex, carriers[i], sums[i][c]);
                 });
  std::vector<Envelope> envelopes;
  for (std::size_t i = 0; i < carriers.size(); ++i) {
    for (std::size_t c = 0; c < channels.size(); ++c) {
      for (Complex& sum : sums[i][c]) sum *= std::sqrt(record.summary(channels[c]).weight);
    }
    Envelope& envelope = envelopes.emplace_back(Envelope{principal_component(sums[i]), {}});
    const double share = double(carriers[i].step) / double(record.count);
    for (std::size_t l = 0; l < envelope.values.size(); ++l) {
      const double middle = double(l) * share;
      envelope.is_whole.push_back(
          l > 0 && (l + 1) * carriers[i].step <= record.count &&
          (!record.has_gaps ||
           fit.design().mean_weight(middle - share, middle + share, 1, 0) > 0.7));
    }
  }
  return envelopes;
}

}  // namespace koopspec::detail
