#include "detect/uneven_candidates.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "fourier/summit.hpp"
#include "noise/level.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The periodogram lacks the denominator of a gain, which costs a pass over the samples. So maxima
// are first ranked over the level of their block of up to this many noise bandwidths.
constexpr double level_block = 64;
constexpr std::size_t fewest_probes = 8;
constexpr std::size_t most_probes = 48;
constexpr std::size_t most_fringes = 2;
constexpr std::size_t most_spared_fringes = 24;
// In the first blocks, red noise and crowds make the level unsure, so lower maxima are probed too.
constexpr double unsure_blocks = 4;
constexpr double least_unsure_contrast = 2;
constexpr std::size_t unsure_probes = 16;
// The level of a block errs by 16%, so a significant line has this share of its gain over that.
constexpr double least_probed_share = 0.5;

// Logarithms of prior odds. Of aliases that fit alike, the lowest wins.
constexpr double tie_break = 0.02;
constexpr double beyond_nyquist_odds = -3;
constexpr double combination_odds = 5;
// In bins.
constexpr double combination_reach = 0.25;

struct BlockMaximum {
  double theta;
  double height;
  double contrast;
};

/// The low harmonics, the halves, the sums and the differences of the strongest lines.
std::vector<double> simple_combinations(const Fit& fit) {
  const std::vector<std::size_t> strong = fit.heaviest_where([](std::size_t) { return true; }, 4);
  std::vector<double> found;
  for (std::size_t j = 0; j < strong.size(); ++j) {
    const double theta = fit.theta(strong[j]);
    for (const double factor : {0.5, 1.5, 2.0, 3.0}) found.push_back(factor * theta);
    for (std::size_t k = 0; k < j; ++k) {
      found.push_back(theta + fit.theta(strong[k]));
      found.push_back(std::abs(theta - fit.theta(strong[k])));
    }
  }
  return found;
}

/// Calls use(first, power, count, level) for each block of one side. power[1] to power[count] are
/// the values from the index `first` on, and their neighbours can be read too.
template <class Use>
void for_each_block(const Periodogram& periodogram, const Design& design, std::size_t side,
                    const Use& use) {
  const double spacing = design.noise_bandwidth * double(periodogram.size);
  const std::size_t half = periodogram.size / 2;
  std::vector<double> room;
  // Red noise changes fastest near 0, so the blocks start short there.
  for (std::size_t from = 0, count = 0; from < half; from += count) {
    count = std::size_t(std::clamp(double(from), 8 * spacing, level_block * spacing));
    if (from + 3 * count / 2 > half) count = half - from;
    const auto first = side == 0 ? std::int64_t(from) + 1 : -std::int64_t(from + count);
    const double* power = periodogram.view(first - 1, count + 2, room);
    use(first, power, count,
        PowerStretch(power + 1, count, 1e-40, double(design.record.channels())).level);
  }
}

std::vector<BlockMaximum> block_maxima(const Periodogram& periodogram, const DirectDesign& design,
                                       double lowest_contrast, double unsure_below) {
  std::vector<BlockMaximum> found;
  for (std::size_t side = 0; side < design.record.parts(); ++side) {
    for_each_block(
        periodogram, design, side,
        [&](std::int64_t first, const double* power, std::size_t count, double level) {
          // The highest of a block always counts, since a crowd of lines raises its level.
          const double start = periodogram.theta(double(first));
          const double bonus =
              std::log(design.sampling.favour(start)) / double(design.record.channels());
          const double least = std::min(
              (std::abs(start) < unsure_below ? std::min(least_unsure_contrast, lowest_contrast)
                                              : lowest_contrast - bonus / 2) *
                  level,
              *std::max_element(power + 1, power + count + 1));
          for (std::size_t j = 1; j <= count; ++j) {
            if (power[j] < least || power[j] <= power[j - 1] || power[j] < power[j + 1]) continue;
            const auto [offset, height] = Summit(power + j);
            const double theta = periodogram.theta(double(first + std::int64_t(j) - 1) + offset);
            found.push_back({theta, height, height / level + bonus});
          }
        });
  }
  return found;
}

/// A few distant samples split each alias into many fringes, which would crowd out the other
/// aliases.
std::vector<BlockMaximum> without_low_fringes(const std::vector<BlockMaximum>& maxima, double lobe,
                                              double spared) {
  std::vector<BlockMaximum> kept;
  for (std::size_t i = 0, first = 0; i < maxima.size(); ++i) {
    const auto is_near = [&](std::size_t j) {
      return std::abs(maxima[j].theta - maxima[i].theta) < lobe;
    };
    while (!is_near(first)) ++first;
    std::size_t higher = 0;
    for (std::size_t j = first; j < maxima.size() && is_near(j); ++j)
      higher += std::size_t(maxima[j].height > maxima[i].height);
    if (higher < (std::abs(maxima[i].theta - spared) < lobe ? most_spared_fringes : most_fringes))
      kept.push_back(maxima[i]);
  }
  return kept;
}

/// Puts up to `most` of the highest first, and returns their number.
std::size_t put_highest_first(std::vector<BlockMaximum>& maxima, double BlockMaximum::* key,
                              std::size_t most) {
  most = std::min(most, maxima.size());
  std::partial_sort(maxima.begin(), maxima.begin() + std::ptrdiff_t(most), maxima.end(),
                    [&](const auto& a, const auto& b) { return a.*key > b.*key; });
  return most;
}

}  // namespace

std::vector<std::size_t> strongest_first(const Fit& fit, std::size_t most) {
  return fit.heaviest_where([&](std::size_t k) { return !fit.line(k).is_held(); }, most);
}

std::vector<double> contrasts(const Periodogram& periodogram, const Design& design,
                              std::size_t side) {
  std::vector<double> found(periodogram.size / 2 + 1);
  for_each_block(periodogram, design, side,
                 [&](std::int64_t first, const double* power, std::size_t count, double level) {
                   const double factor = double(design.record.channels()) / level;
                   for (std::size_t j = 0; j < count; ++j)
                     found[std::size_t(std::abs(first + std::int64_t(j)))] = factor * power[j + 1];
                 });
  return found;
}

double frequency_prior(const DirectDesign& design, const Fit& fit, double theta) {
  const Sampling& sampling = design.sampling;
  const double size = std::abs(theta) + 1 / design.length;
  const double odds = std::log(sampling.favour(theta)) - tie_break * std::log(size);
  for (const double each : simple_combinations(fit)) {
    if (std::abs(each - theta) * design.length < combination_reach) return odds + combination_odds;
  }
  return sampling.nyquist > 0 && std::abs(theta) > sampling.nyquist ? odds + beyond_nyquist_odds
                                                                    : odds;
}

std::vector<ScoredMaximum> scored_maxima(const Fit& fit, DirectPeriodograms& periodograms,
                                         double significant, double spared) {
  const DirectDesign& design = periodograms.design;
  const double bin = 1 / design.length;
  const double needed = significant / double(design.record.channels());
  const bool is_red = !design.whitener(fit.noise(), 0).noise().terms.empty();
  const double unsure_below = is_red ? unsure_blocks * level_block * design.noise_bandwidth : 0;
  std::vector<BlockMaximum> maxima = without_low_fringes(
      block_maxima(periodograms.of(fit), design, least_probed_share * needed, unsure_below),
      design.noise_bandwidth, spared);
  std::vector<ScoredMaximum> found;
  const auto probe = [&](double theta) {
    // 1/2 is a stationary point of a real fit, so a line must start off it to be able to leave.
    if (!design.record.is_complex) theta = std::min(theta, 0.5 - 3 * nyquist_reach * bin);
    const auto is_fitted = [&](const Line& line) {
      return std::abs(line.theta - theta) < least_separation * bin;
    };
    const auto is_probed = [&](const ScoredMaximum& each) { return each.theta == theta; };
    if (std::abs(theta) < fewest_cycles * bin || any_of(found, is_probed) ||
        any_of(fit.model().lines, is_fitted)) {
      return;
    }
    found.push_back(
        {theta, periodograms.probe(fit, theta).gain, frequency_prior(design, fit, theta)});
  };
  for (std::size_t i = 0, most = put_highest_first(maxima, &BlockMaximum::height, fewest_probes);
       i < most; ++i)
    probe(maxima[i].theta);
  const std::vector<double> combinations = simple_combinations(fit);
  const std::size_t most = put_highest_first(maxima, &BlockMaximum::contrast, most_probes);
  std::vector<BlockMaximum> unsure;
  std::copy_if(maxima.begin(), maxima.end(), std::back_inserter(unsure),
               [&](const BlockMaximum& each) { return std::abs(each.theta) < unsure_below; });
  for (std::size_t i = 0, count = put_highest_first(unsure, &BlockMaximum::contrast, unsure_probes);
       i < count; ++i)
    probe(unsure[i].theta);
  for (std::size_t i = 0; i < maxima.size(); ++i) {
    if (maxima[i].contrast < least_probed_share * needed) continue;
    const auto is_near = [&](double each) {
      return std::abs(each - maxima[i].theta) < combination_reach * bin;
    };
    if (i < fewest_probes || (i < most && maxima[i].contrast > needed) ||
        any_of(combinations, is_near)) {
      probe(maxima[i].theta);
    }
  }
  sort_falling(found, [](const ScoredMaximum& each) { return each.score(); });
  return found;
}

}  // namespace koopspec::detail
