// A slow line bends the moments as a cosine does. A trend or red noise makes them fall along a
// straight line or an exponential. So both families are fitted to the late lags, and compared.

#include "lag_lines/slow_part.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// The search needs about this many cycles in N lags to tell a line from its mirror image and from
/// drift, since the main lobe of its window reaches 2 / N.
constexpr double enough_cycles = 2;
/// An atom with fewer cycles than this lies within the main lobe of its own mirror image.
constexpr double fewest_atom_cycles = 1;
/// The late lags are averaged in this many blocks, which is 16 to the fastest cycle tried.
constexpr std::size_t lag_blocks = 24;
/// The slowest rate tried, and the ratio of one rate to the next. With this ratio the nearest
/// cosine misses at most 1% of the energy of a true one.
constexpr double slowest_rate = 0.01, rate_ratio = 1.02;
/// A cosine must leave less than this share of the energy, and of what the best exponential leaves.
constexpr double most_misfit = 0.1;
/// A slow line earns a note from this share of the variance on, and a drift from the second.
constexpr double least_line_share = 0.05, least_drift_share = 0.1;
/// Either must also be this many standard errors of white noise, 1 / sqrt(samples N).
constexpr double least_score = 5;

/// The mean of some residual moments over m_0, at x = k / N.
struct LagBlock {
  double x;
  Complex value;
};

/// The lags from N / 4 on, where the correlation of a broad continuum has died away.
std::vector<LagBlock> late_blocks(const AtomicDecomposition& found) {
  const std::size_t lags = found.residual.size(), length = ceil_divide(3 * lags / 4, lag_blocks);
  std::vector<LagBlock> blocks;
  for (std::size_t first = lags / 4; first < lags; first += length) {
    LagBlock sum{0, 0};
    double count = 0;
    for (std::size_t k = first; k < std::min(first + length, lags); ++k) {
      sum.x += found.pairs[k] * static_cast<double>(k) / static_cast<double>(lags - 1);
      sum.value += found.pairs[k] * (found.residual[k] / found.mass);
      count += found.pairs[k];
    }
    if (count > 0) blocks.push_back({sum.x / count, sum.value / count});
  }
  return blocks;
}

struct CurveFit {
  double rate = 0;
  double weight = 0;
  /// The sum of squares that the curve accounts for.
  double explained = 0;
};

/// The best fit of weight * curve(rate, x), with a positive weight.
template <class Curve>
CurveFit best_curve(const std::vector<LagBlock>& blocks, const Curve& curve) {
  CurveFit best;
  const auto rates =
      static_cast<int>(std::log(enough_cycles / slowest_rate) / std::log(rate_ratio));
  for (int i = 0; i <= rates; ++i) {
    const double rate = slowest_rate * std::pow(rate_ratio, i);
    double product = 0, norm = 0;
    for (const auto& [x, value] : blocks) {
      const Complex shape = curve(rate, x);
      product += times(std::conj(shape), value).real();
      norm += squared_modulus(shape);
    }
    if (product > 0 && product * product / norm > best.explained) {
      best = {rate, product / norm, product * product / norm};
    }
  }
  return best;
}

/// Returns the line, with its cycles in N lags as its rate, if one explains the late lags.
std::optional<CurveFit> slow_line_in(const AtomicDecomposition& found, bool is_complex,
                                     double least_share) {
  const std::vector<LagBlock> blocks = late_blocks(found);
  double energy = 0;
  for (const LagBlock& block : blocks) energy += squared_modulus(block.value);
  // Over these lags a cosine keeps about a quarter of its squared weight, or more.
  if (4 * energy <= static_cast<double>(blocks.size()) * least_share * least_share) return {};

  const auto wave = [&](double direction) {
    return best_curve(blocks, [=](double rate, double x) {
      return is_complex ? unit_phase(direction * rate * x) : std::cos(2 * pi * rate * x);
    });
  };
  CurveFit line = wave(1);
  if (const CurveFit backward = is_complex ? wave(-1) : line; backward.explained > line.explained) {
    line = backward;
  }
  // At a low rate this exponential falls as far as the cosine does, so both can be nearly level.
  const CurveFit decay = best_curve(blocks, [](double rate, double x) {
    return std::exp(-squared_modulus(2 * pi * rate) / 2 * x);
  });
  const bool fits = energy - line.explained < most_misfit * (energy - decay.explained);
  // What the whole record does not see repeat is a trend.
  const auto order = static_cast<double>(found.residual.size() - 1);
  const bool repeats = line.rate / order * found.pairs[0] > enough_cycles;
  if (fits && repeats && line.weight > least_share) return line;
  return {};
}

}  // namespace

void note_slow_part(std::vector<Finding>& findings, const AtomicDecomposition& found,
                    bool is_complex) {
  const std::size_t lags = found.residual.size();
  const auto order = static_cast<double>(lags - 1);
  const auto is_slow = [&](const Atom& atom) {
    return std::abs(atom.frequency) * order < fewest_atom_cycles;
  };
  if (const auto atom = std::find_if(found.atoms.begin(), found.atoms.end(), is_slow);
      atom != found.atoms.end()) {
    const double period = 1 / std::abs(atom->frequency);
    findings.emplace_back(finding::slow_atom,
                          Numbers{period, order, std::ceil(enough_cycles * period)});
  }

  const double noise = least_score / std::sqrt(found.pairs[0] * order);
  if (const auto line = slow_line_in(found, is_complex, std::max(least_line_share, noise))) {
    const double period = order / line->rate;
    findings.emplace_back(finding::slow_line, Numbers{std::min(line->weight, 1.0), period, order,
                                                      std::ceil(enough_cycles * period)});
    return;
  }
  const std::size_t first = (lags - 1) / 2;
  double lasting = 0;
  for (std::size_t k = first; k < lags; ++k) lasting += found.residual[k].real() / found.mass;
  lasting /= static_cast<double>(lags - first);
  if (lasting > std::max(least_drift_share, noise)) {
    findings.emplace_back(finding::slow_variance, Numbers{std::min(lasting, 1.0), order});
  }
}

}  // namespace koopspec::detail
