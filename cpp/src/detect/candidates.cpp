#include "detect/candidates.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "fourier/summit.hpp"
#include "noise/level.hpp"
#include "spectrum/neighbourhood.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The background is a geometric mean, which a few lines do not move, over about this many bins.
constexpr double background_bins = 64;
// That mean has a standard error of 16%. A line that is just significant is still proposed if it
// is two such errors too high.
constexpr double proposal_share = 0.7;
// Lines that fill a stretch raise its background. A comb of equal lines n bins apart has a mean of
// 0.56 n and a top of 0.56 n^2 times that background, and the densest that can be judged has n = 4.
// In noise the mean is within 10% of the background.
constexpr double crowded_mean = 1.6;
constexpr double comb_threshold = 8;
// The maxima of a broad peak or a steep slope exceed that background too, but not the level of the
// nearest bins. That level has a standard error of 37%, so the least significant line, some 13
// times the true level, stays above this factor at two such errors.
constexpr double contrast_bins = 6;
constexpr double least_near_contrast = 6;

/// Watches the blocks of the periodogram go by, for one whose mean stands out from the levels a few
/// blocks away on both sides.
class RaisedBlocks {
 public:
  struct Block {
    std::size_t first;
    std::size_t count;
    double mean;
    double level;
  };

  void see(const Block& block, const Periodogram& periodogram, std::vector<Candidate>& tops) {
    // The mean and the level of a block of noise have errors of 12% and 16%.
    constexpr double least_rise = 3;
    std::rotate(last_.begin(), last_.begin() + 1, last_.end());
    last_.back() = block;
    const Block& middle = last_[reach];
    const double around = std::max(last_.front().level, block.level);
    if (last_.front().count == 0 || middle.mean <= least_rise * around ||
        middle.mean < std::max(last_[reach - 1].mean, last_[reach + 1].mean)) {
      return;
    }
    const std::vector<double> power = periodogram.values(std::int64_t(middle.first), middle.count);
    const auto top = std::max_element(power.begin(), power.end());
    const double theta = periodogram.theta(double(middle.first) + double(top - power.begin()));
    tops.push_back({theta - std::nearbyint(theta), *top - around, around, *top / middle.level});
  }

 private:
  static constexpr std::size_t reach = 3;

  std::array<Block, 2 * reach + 1> last_{};
};

/// The local maxima that exceed the background by `threshold` times its scatter, refined off the
/// grid.
Candidates find_maxima(const Periodogram& periodogram, const Fit& fit, double threshold) {
  const double spacing = fit.design().noise_bandwidth * double(periodogram.size);
  const std::size_t blocks = std::max<std::size_t>(
      std::size_t(std::llround(double(periodogram.points) / (background_bins * spacing))), 1);
  const double floor = fit.noise().rounding_level();
  // The top of a line can lie this far above the nearest point of the grid.
  constexpr double scalloping = 1.4;
  Candidates maxima;
  RaisedBlocks raised;
  std::vector<double> block_values, around_values;
  for (std::size_t block = 0; block < blocks; ++block) {
    const std::size_t first = block * periodogram.points / blocks;
    const std::size_t count = (block + 1) * periodogram.points / blocks - first;
    const double* power = periodogram.view(std::int64_t(first) - 1, count + 2, block_values);
    const double channels =
        effective_channels(power, count, std::size_t(std::ceil(spacing)), fit.record().channels());
    const PowerStretch stretch(power + 1, count, floor, channels);
    const double background = stretch.level;
    raised.see({first, count, stretch.total / double(count), background}, periodogram,
               maxima.raised);
    const bool is_crowded = stretch.total > crowded_mean * background * double(count);
    const double rise = is_crowded ? std::min(threshold, comb_threshold) : threshold;
    const double steady = background * (1 - 1 / std::sqrt(channels));
    const double least = steady + rise * (background - steady);
    if (scalloping * stretch.largest <= least) continue;
    for (std::size_t j = 1; j <= count; ++j) {
      if (scalloping * power[j] <= least || power[j] <= power[j - 1] || power[j] < power[j + 1]) {
        continue;
      }
      const auto [offset, height] = Summit(power + j);
      const double theta = periodogram.theta(double(first + j - 1) + offset);
      if (height <= least) continue;
      const auto near = std::size_t(contrast_bins * spacing);
      const double* around = periodogram.view(std::int64_t(first + j - 1) - std::int64_t(near),
                                              2 * near + 1, around_values);
      const double near_level = PowerStretch(around, 2 * near + 1, floor, channels).level;
      double contrast = 1 + (least_near_contrast - 1) / std::sqrt(channels);
      if (fit.record().channels() > 1) {
        // On the flank of a peak that the channels share, the sum is far rougher than in the rest
        // of the block. Its maxima would be fitted, only to fail the test on the summed
        // periodogram.
        const double* wide =
            periodogram.view(std::int64_t(first + j - 1) - std::int64_t(periodogram.half_width),
                             2 * periodogram.half_width + 1, around_values);
        const double scatter = 1 / std::sqrt(credited_channels(wide, periodogram, fit));
        contrast = std::max(contrast, std::min(1 + (rise - 1) * scatter, least_near_contrast));
      }
      const bool is_sharp = height > near_level * contrast;
      (is_sharp ? maxima.sharp : maxima.broad)
          .push_back({theta - std::nearbyint(theta), height - steady, background,
                      (height - steady) / std::max(background, near_level)});
    }
  }
  return maxima;
}

/// Keeps at most `most` candidates that are `margin` times what those of a higher score can leak.
///
/// If `all_leak`, those that are not kept still stand in the way of lower ones. A line that has to
/// wait must not let its own aliases through. Only the highest leak further than `reach`.
template <class Score, class Leakage>
void drop_leaked(std::vector<Candidate>& candidates, std::size_t most, bool is_complex,
                 bool all_leak, double margin, const Score& score, const Leakage& leakage,
                 double reach = 1) {
  auto ranked =
      mapped(candidates, [&](const Candidate& each) { return std::pair(score(each), each); });
  sort_falling(ranked, [](const auto& each) { return each.first; });
  keep_first(ranked, 4 * most);
  candidates.clear();
  // The score and the frequency of each.
  std::vector<std::pair<double, double>> sources;
  std::map<double, double> faint_scores;
  const std::size_t most_sources = reach < 0.5 ? 32 : ranked.size();
  for (const auto& [own, candidate] : ranked) {
    if (candidates.size() == most) break;
    double allowance = candidate.may_be_line ? own / margin : 0;
    for (std::size_t k = 0; k < sources.size() && allowance > 0; ++k) {
      const auto [other, theta] = sources[k];
      allowance -= other * leakage(candidate.theta - theta);
      if (!is_complex) allowance -= other * leakage(candidate.theta + theta);
    }
    for (auto near = faint_scores.lower_bound(candidate.theta - reach);
         near != faint_scores.end() && near->first < candidate.theta + reach; ++near) {
      allowance -= near->second * leakage(candidate.theta - near->first);
    }
    if (allowance > 0) candidates.push_back(candidate);
    if (!(allowance > 0 || all_leak)) continue;
    if (sources.size() < most_sources) {
      sources.emplace_back(own, candidate.theta);
    } else {
      faint_scores.emplace(candidate.theta, own);
    }
  }
}

void set_responses(std::vector<Candidate>& candidates, const Fit& fit) {
  const Design& design = fit.design();
  std::vector<LineGroup> probes;
  std::vector<LineGroup*> all;
  probes.reserve(candidates.size());
  all.reserve(candidates.size());
  for (const Candidate& each : candidates)
    all.push_back(&probes.emplace_back(LineGroup{{0}, 0, {each.theta}, {}, {}}));
  design.linearise(all, fit.noise());
  for (std::size_t k = 0; k < candidates.size(); ++k) {
    double sum = 0;
    for (const std::size_t index : design.jacobian_index) sum += probes[k].responses[index][0];
    candidates[k].response = sum / (double(design.record.channels()) * design.total_weight);
  }
}

}  // namespace

bool has_strong_aliases(const Design& design, const Thresholds& thresholds) {
  return design.aliasing > thresholds.harmless_aliasing ||
         design.noise_bandwidth * design.length > 2;
}

Candidates find_candidates(const Periodogram& periodogram, const Fit& fit,
                           const FrequencySet& tried, std::size_t most, const Judge& judge) {
  const Thresholds thresholds = judge.thresholds.per_look(judge.search_looks());
  const Record& record = fit.record();
  const double bin = 1 / fit.design().length;
  // A line takes three real numbers, and at most three fifths of the record may go to lines.
  const std::size_t allowed = std::min(most_lines, record.count * record.parts() / 5) + 1;
  if (fit.lines() >= allowed) return {};
  most = std::min(most, allowed - fit.lines());
  const double bins = fit.design().span * double(record.parts()) / 2;
  // About the height at which a line is significant; see search_p_value.
  const double significant =
      background_bins * (std::pow(8 * bins / thresholds.false_alarm, 1 / background_bins) - 1);
  Candidates found = find_maxima(periodogram, fit, proposal_share * significant);
  std::vector<Candidate>& candidates = found.sharp;

  const FrequencySet fitted(fit.model().frequencies());
  const auto is_old = [&](const Candidate& candidate) {
    return std::abs(candidate.theta) < (fewest_cycles - 0.3) * bin ||
           fitted.distance(candidate.theta) < least_separation * bin ||
           tried.distance(candidate.theta) < 0.25 * bin;
  };
  for (Candidate& candidate : candidates) {
    // 1/2 is a stationary point of a real fit, so a line must start off it to be able to leave.
    if (!record.is_complex) {
      candidate.theta = std::min(std::abs(candidate.theta), 0.5 - 3 * nyquist_reach * bin);
    }
  }
  const auto height = [](const Candidate& each) { return each.height; };
  const auto by_gaps = [&](double theta) { return fit.design().leakage(theta); };
  if (fit.noise().has_unfilled_gaps()) {
    // Zeros in the gaps copy every peak, and the slow end of the spectrum too.
    const double present = fit.design().length * fit.design().mean_weight(0, 1, 1, 0);
    for (Candidate& each : candidates) {
      const double explained = each.height / present * 2 / double(record.parts());
      each.may_be_line =
          !is_old(each) && (each.contrast > thresholds.least_unfilled_contrast ||
                            explained > thresholds.least_unfilled_share * periodogram.mean());
    }
    for (const Candidate& peak : found.broad) candidates.emplace_back(peak).may_be_line = false;
    const double margin = has_strong_aliases(fit.design(), thresholds)
                              ? thresholds.most_over_leakage
                              : thresholds.least_over_leakage;
    drop_leaked(candidates, most, record.is_complex, true, margin, height, by_gaps);
    return found;
  }
  drop_if(candidates, is_old);
  drop_leaked(
      candidates, most, record.is_complex, false, thresholds.least_over_leakage, height,
      [&](double theta) { return fit.design().taper_leakage(theta); }, 64 * bin);
  if (!record.has_gaps) return found;
  if (candidates.size() > 1 && fit.design().aliasing > thresholds.harmless_aliasing)
    set_responses(candidates, fit);
  // This is the gain in generalised least squares, by which a line outranks its aliases.
  const auto whitened = [&](const Candidate& each) {
    return each.height / fit.noise().level(each.theta) / each.response;
  };
  drop_leaked(candidates, most, record.is_complex, false, thresholds.least_over_leakage, whitened,
              by_gaps);
  return found;
}

}  // namespace koopspec::detail
