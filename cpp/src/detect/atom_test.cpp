#include "detect/atom_test.hpp"

#include <algorithm>
#include <cmath>

#include "detect/sharpness_test.hpp"
#include "spectrum/neighbourhood.hpp"
#include "spectrum/ripple.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The level is taken from one of several windows or models, which gives noise more than one try.
// With this factor, white noise has about three quarters of the stated rate of false atoms.
constexpr double choice_trials = 2;
// The frequencies 0 and 1/2 need no search. Each gets a tenth of the false-alarm rate.
constexpr double fixed_trials = 10;
// The least significant line stands some 14 times above the continuum, and the lower of its two
// sides is seldom above that continuum. A line below this many times that side is not worth a fit.
constexpr double least_contrast = 11;
// A rough spectrum has hundreds of spikes. Once so many in a row have failed by likelihood, only
// this many more are tried: those that stand highest over their surroundings.
constexpr int most_failures = 8;
constexpr std::size_t last_trials = 12;

/// The chance that noise rises `height` times above its level somewhere in `bins` bins, where that
/// level is the mean of `values` independent values.
double search_p_value(double height, double values, double bins) {
  if (!(height > 0)) return 1;
  // Rice's formula counts the crossings of this height, and the F distribution gives the tail.
  const double crossings = bins * std::sqrt(pi / 3 * height * values / (height + values));
  return -std::expm1(-choice_trials * (1 + crossings) * std::pow(1 + height / values, -values));
}

/// Paulson's normal approximation to a ratio of means of exponential values.
double ratio_errors(double ratio, double values, double other_values) {
  const double a = 1 / (9 * values);
  const double b = 1 / (9 * other_values);
  const double root = std::cbrt(ratio);
  return ((1 - b) * root - (1 - a)) / std::sqrt(a + b * root * root);
}

struct Background {
  /// The widest window over which the residual is level.
  std::size_t window;
  bool has_pedestal;
};

Background background_of(const Levels& levels, const Thresholds& thresholds) {
  Background found{Levels::reaches.size() - 1, false};
  for (std::size_t outer = 1; outer < Levels::reaches.size(); ++outer) {
    const double roughness_limit = 1 + thresholds.level_errors / std::sqrt(levels.values[outer]);
    bool is_level = levels.roughness[outer] < roughness_limit;
    for (std::size_t inner = 0; inner < outer; ++inner) {
      const double ring = levels.values[outer] - levels.values[inner];
      if (ring < 1 || levels.values[inner] < 1) continue;
      const double errors = ratio_errors(levels.level[inner] / levels.ring_level(inner, outer),
                                         levels.values[inner], ring);
      found.has_pedestal = found.has_pedestal || (errors > thresholds.pedestal_errors &&
                                                  outer >= std::min<std::size_t>(inner + 2, 3));
      is_level = is_level && std::abs(errors) < thresholds.level_errors;
    }
    if (!is_level) found.window = std::min(found.window, outer - 1);
  }
  return found;
}

class Trial {
 public:
  Trial(const Fit& fit, const Periodogram& periodogram, const Thresholds& thresholds)
      : fit_(fit),
        periodogram_(periodogram),
        thresholds_(thresholds),
        bins_(fit.design().span * double(fit.record().parts()) / 2),
        is_kept_(fit.lines(), true),
        is_due_(is_kept_),
        has_passed_fit_(fit.lines()),
        contrast_(fit.lines()),
        standing_(fit.lines(), Standing::doubtful),
        judgements_(fit.lines()) {
    const std::vector<std::size_t> rising = fit.model().rising();
    around_.reserve(fit.lines());
    for (std::size_t k = 0; k < fit.lines(); ++k) {
      around_.emplace_back(fit, periodogram, rising, k);
      judgements_[k].evidence = fit.line(k).evidence;
      is_due_[k] = is_tested(k);
    }
  }

  std::vector<Judgement> run(bool may_fit) {
    std::vector<std::size_t> order = indices(0, fit_.lines());
    // Only a line of the search can be rejected, or depends on the standing of others.
    if (any_of(fit_.model().lines, awaits_as_free)) {
      std::stable_sort(order.begin() + 1, order.end(),
                       [&](auto j, auto k) { return power(j) < power(k); });
      for (const std::size_t k : order) {
        if (fit_.line(k).evidence.is_accepted ||
            power(k) > needed_contrast(k) * around_[k].levels(is_kept_, false).level[0])
          standing_[k] = Standing::certain;
      }
    }
    // Likelihoods are dear, so each waits until the quick tests have nothing more to reject.
    for (bool has_rejected = true; has_rejected;) {
      has_rejected = sweep(order, false) || (may_fit && sweep(order, true));
    }
    for (std::size_t k = 1; k < fit_.lines() && !may_fit; ++k)
      judgements_[k].is_atom &= !is_due_[k];
    return std::move(judgements_);
  }

 private:
  enum class Outcome { atom, rejected, open };

  bool is_tested(std::size_t k) const {
    return !fit_.line(k).evidence.is_accepted || fit_.line(k).is_held();
  }

  /// Judges the lines that are due. Returns whether it rejected any.
  bool sweep(const std::vector<std::size_t>& order, bool may_fit) {
    bool has_rejected = false;
    for (const std::size_t k : order) {
      if (!is_due_[k] || !is_kept_[k] || !judgements_[k].is_final) continue;
      const Outcome outcome = judge(k, may_fit);
      is_due_[k] = outcome == Outcome::open;
      if (outcome != Outcome::rejected) continue;
      reject(k);
      has_rejected = true;
    }
    return has_rejected;
  }

  void reject(std::size_t k) {
    judgements_[k].is_atom = is_kept_[k] = false;
    standing_[k] = Standing::rejected;
    for (const Neighbour& neighbour : around_[k].neighbours) {
      const std::size_t other = neighbour.line;
      is_due_[other] = is_tested(other);
      if (fit_.precision(k).height < thresholds_.coupled_share * fit_.precision(other).height)
        continue;
      has_passed_fit_[other] = false;
      if (other > 0 &&
          std::abs(neighbour.offset) < thresholds_.coupled_reach * fit_.design().noise_bandwidth) {
        judgements_[other].is_final = false;
      }
    }
    if (fit_.record().has_gaps && power(k) < 0.5 * fit_.precision(k).height) defer_cancelled();
  }

  double power(std::size_t k) const { return fit_.precision(k).explained_power; }

  /// Gaps couple lines that are far apart, so those that shared their height must be fitted again.
  void defer_cancelled() {
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      if (is_kept_[k] && power(k) < 0.5 * fit_.precision(k).height) judgements_[k].is_final = false;
    }
  }

  double p_value(std::size_t k, double height, double values) const {
    if (fit_.line(k).was_given()) return std::pow(1 + std::max(height, 0.0) / values, -values);
    if (!fit_.is_fixed(k)) return search_p_value(height, values, bins_);
    return -std::expm1(-fixed_trials * std::pow(1 + std::max(height, 0.0) / values, -values));
  }

  /// The number of kept lines in the run of crowded ones that holds line k, if k is not its
  /// highest.
  std::size_t crowd_size(std::size_t k) const {
    std::vector<std::pair<double, double>> lines;
    for (const Neighbour& neighbour : around_[k].neighbours) {
      if (!is_kept_[neighbour.line] || neighbour.line == 0 || neighbour.is_mirrored) continue;
      lines.emplace_back(
          neighbour.offset * fit_.design().span / fit_.design().total_weight * fit_.design().length,
          power(neighbour.line));
    }
    std::sort(lines.begin(), lines.end());
    const auto is_own = [](const auto& line) { return line.first == 0; };
    auto low = std::find_if(lines.begin(), lines.end(), is_own);
    if (low == lines.end()) return 1;
    auto high = low + 1;
    while (low != lines.begin() && low->first - (low - 1)->first < thresholds_.crowded_spacing)
      --low;
    while (high != lines.end() && high->first - (high - 1)->first < thresholds_.crowded_spacing)
      ++high;
    const bool is_highest =
        std::none_of(low, high, [&](const auto& line) { return line.second > power(k); });
    return is_highest ? 1 : std::size_t(high - low);
  }

  /// Each further line in a crowd fits a smooth envelope about a hundred times better.
  double needed_contrast(std::size_t k) const {
    return std::pow(thresholds_.decisive_contrast, double(crowd_size(k)));
  }

  /// The test on the periodogram summed over the channels. It returns the p-value, and sets the
  /// share of the line's height that is noise of other directions.
  double summed_p_value(std::size_t k, const Levels& along, double& noise_share) {
    const Levels summed = around_[k].levels(is_kept_, true);
    // Noise of mean T and standard deviation s, from any mix of channels, has no heavier a tail
    // than T - s plus the periodogram of one channel of level s.
    const double scatter = 1 / std::sqrt(around_[k].channels);
    double found = 1;
    for (const std::size_t w : {1U, 3U}) {
      const double height = (power(k) / summed.level[w] - 1) / scatter + 1;
      found = std::min(found, 2 * p_value(k, height, summed.values[w]));
    }
    const double off_mode = std::max(summed.level[0] - along.level[0], 0.0);
    const double off_mode_ring = std::max(summed.ring_level(0, 2) - along.ring_level(0, 2), 0.0);
    noise_share = std::min(off_mode / fit_.precision(k).height, 1.0);
    judgements_[k].evidence.summed_level += off_mode;
    // A peak whose shape changes from bin to bin leaves nothing along the mode of its highest bin.
    const bool is_on_peak = power(k) - off_mode < 3 * (off_mode - off_mode_ring);
    return is_on_peak ? 1 : std::min(found, 1.0);
  }

  Outcome judge(std::size_t k, bool may_fit) {
    if (has_passed_fit_[k]) return Outcome::atom;
    const Line& line = fit_.line(k);
    const Thresholds own = thresholds_.per_look(line.looks);
    Evidence& evidence = judgements_[k].evidence;
    const Levels levels = around_[k].levels(is_kept_, false);
    const auto values_in = [&](std::size_t w) {
      return levels.values[w] / std::max(w == 3 ? 1 : levels.roughness[w], 1.0);
    };
    auto [window, has_pedestal] = background_of(levels, thresholds_);
    while (line.was_given() && window < 3 && values_in(window) < thresholds_.least_held_values)
      ++window;
    evidence.level = evidence.summed_level = levels.level[window];
    evidence.values = values_in(window);
    judgements_[k].is_prominent =
        power(k) >
            thresholds_.prominent_contrast * std::min(levels.lower_side, levels.ring_level(2, 3)) ||
        power(k) > thresholds_.prominent_share * periodogram_.mean() * fit_.design().span;
    double noise_share = 0;
    const double least_p_value =
        fit_.record().channels() > 1 ? summed_p_value(k, levels, noise_share) : 0;
    if (evidence.is_accepted) return Outcome::atom;
    const double height = power(k) * squared_modulus(1 - noise_share);
    double tries = 1;
    const auto is_significant = [&](double ratio, double values) {
      const double p = std::max(least_p_value, std::min(tries * p_value(k, ratio, values), 1.0));
      // Šidák's correction.
      evidence.p_value = -std::expm1(line.looks * std::log1p(-p));
      return evidence.p_value <= thresholds_.false_alarm;
    };
    const bool passes_window = is_significant(height / evidence.level, evidence.values);
    standing_[k] = Standing::doubtful;
    if (line.origin != Origin::search) return Outcome::atom;
    if (std::abs(fit_.theta(k)) * fit_.design().length < fewest_cycles ||
        thresholds_.most_inflation * power(k) < fit_.precision(k).height ||
        levels.free_share < thresholds_.least_free_share || least_p_value > own.false_alarm) {
      return Outcome::rejected;
    }

    if (height > needed_contrast(k) * levels.level[0] &&
        (passes_window || is_significant(height / levels.level[0], levels.values[0]))) {
      standing_[k] = Standing::certain;
      return Outcome::atom;
    }
    if (crowd_size(k) > 1) return Outcome::rejected;
    if (passes_window && !has_pedestal && window >= 2 && !has_doubtful_neighbour(k))
      return is_on_ripple(k, height, levels) ? Outcome::rejected : Outcome::atom;

    // No model of the continuum makes a line significant that would not be so over a known level.
    const double least_height =
        std::log((fit_.is_fixed(k) ? fixed_trials : 3 * bins_) / own.false_alarm);
    const double lowest =
        std::min({levels.level[0], levels.level[3], levels.lower_side, levels.ring_level(2, 3)});
    if (height < least_height * lowest || height < least_contrast * levels.lower_side)
      return Outcome::rejected;
    if (!may_fit) {
      contrast_[k] = height / levels.level[1];
      return Outcome::open;
    }
    if (failures_ >= most_failures && !is_among_highest(k)) return Outcome::rejected;
    poll(fit_.design().execution);
    // The two models of the line are two more tries for noise.
    tries = 2;
    const SharpnessTest test(fit_, periodogram_, k, around_[k], standing_, noise_share, own);
    Sharpness found = test.as_line(least_height, is_significant);
    if (!found.is_sharp && has_pedestal && !fit_.is_fixed(k)) found = test.as_steady_phase();
    has_passed_fit_[k] = found.is_sharp && is_significant(found.height, found.values) &&
                         !is_on_ripple(k, height, levels);
    failures_ = has_passed_fit_[k] ? 0 : failures_ + 1;
    return has_passed_fit_[k] ? Outcome::atom : Outcome::rejected;
  }

  bool is_among_highest(std::size_t k) const {
    const auto is_higher = [&](double other) { return other > contrast_[k]; };
    return contrast_[k] == 0 ||
           std::size_t(std::count_if(contrast_.begin(), contrast_.end(), is_higher)) < last_trials;
  }

  /// Whether a crest of a ripple in the continuum accounts for the line's height.
  bool is_on_ripple(std::size_t k, double height, const Levels& levels) const {
    // A crest is at most twice the mean, and the mean square of the spectrum 1.5 times its square.
    const auto is_explained = [&](double factor) {
      return fit_.line(k).looks *
                 p_value(k, height / (factor * levels.level[3]), levels.values[3] / 1.5) >
             thresholds_.false_alarm;
    };
    if (!is_explained(2)) return false;
    const double factor = ripple_factor(periodogram_, fit_.theta(k), fit_.design().noise_bandwidth);
    return factor > 1 && is_explained(factor);
  }

  /// Whether a neighbour may have been fitted to what would otherwise show as a pedestal.
  bool has_doubtful_neighbour(std::size_t k) const {
    return any_of(around_[k].neighbours, [&](const Neighbour& other) {
      return other.line != k && other.line != 0 && standing_[other.line] == Standing::doubtful &&
             std::abs(other.offset) < Levels::reaches[1] * fit_.design().noise_bandwidth;
    });
  }

  const Fit& fit_;
  const Periodogram& periodogram_;
  const Thresholds& thresholds_;
  double bins_;
  std::vector<Neighbourhood> around_;
  std::vector<bool> is_kept_;
  std::vector<bool> is_due_;
  /// The line passed the test by likelihood, and nothing that matters to it was rejected since.
  std::vector<bool> has_passed_fit_;
  /// Of the lines that have waited for that test, and else 0; and its failures since a line passed.
  std::vector<double> contrast_;
  int failures_ = 0;
  std::vector<Standing> standing_;
  std::vector<Judgement> judgements_;
};

}  // namespace

std::vector<Judgement> test_lines(const Fit& fit, const Periodogram& periodogram,
                                  const Thresholds& thresholds, bool may_fit) {
  return Trial(fit, periodogram, thresholds).run(may_fit);
}

}  // namespace koopspec::detail
