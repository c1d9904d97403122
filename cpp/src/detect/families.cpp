#include "detect/families.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "detect/sharpness_test.hpp"
#include "detect/slow_phase.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_seeds = 4;
constexpr std::size_t most_marks = 200;
constexpr std::size_t most_carriers = 4;
constexpr int highest_divisor = 3;
constexpr int highest_member = 32;
// A family ends after this many harmonics in a row without a maximum.
constexpr int most_missing = 4;
// In bins: how far the maximum of a modulated line may lie from its mean frequency.
constexpr double mark_reach = 1.5;
constexpr double least_seed_cycles = 5;
// With fewer, each harmonic lies in the band of the next, and the maxima of any red spectrum line
// up.
constexpr double least_family_cycles = 24;
// Once the family is beyond doubt, a line of it need only differ from 0 at ten times the rate.
constexpr double member_looks = 0.1;
// In bins. A free line this close to a harmonic of a modulated cycle is part of its pedestal.
constexpr double pedestal_reach = 6;
// The variance of such lines, over that of the family that takes their place.
constexpr double heaviest_pedestal = 2;
// In bins: a third of the band.
constexpr double widest_rival = 16;

struct Member {
  int harmonic;
  /// As Line::looks.
  double looks;
};

/// The lines at some multiples of `theta`.
struct Family {
  double theta;
  std::vector<Member> members;
};

/// A maximum of the residual, and the variance within `mark_reach` of it.
struct Seed {
  double theta;
  double variance;
};

double highest_theta(const Fit& fit) { return 0.5 - mark_reach / fit.design().length; }

/// The fit without the lines of the search for which is_dropped(theta) holds.
template <class Predicate>
Fit without(const Fit& fit, const Predicate& is_dropped) {
  const Model kept = fit.model().keeping([&](std::size_t k) {
    return fit.line(k).origin == Origin::known || !is_dropped(fit.theta(k));
  });
  return kept.lines.size() == fit.lines() ? fit : fit.refitted(kept.untied(), 1);
}

/// The fit with the family's lines as its last, tied to each other. `fit` has no tied lines.
Fit with_family(const Fit& fit, const Family& family, Judge& judge) {
  const Periodogram& periodogram = judge.periodograms.of(fit);
  const auto half = std::size_t(4 * fit.design().noise_bandwidth * double(periodogram.size));
  Model model = fit.model();
  for (const auto& [harmonic, looks] : family.members) {
    // Each line is weighed by its pedestal, which is in proportion to the line itself.
    const double level = mean_of(periodogram.around(harmonic * family.theta, half)) / 4;
    model
        .add(harmonic * family.theta, Origin::prediction, level + fit.noise().rounding_level(),
             looks)
        .integers[0] = harmonic;
  }
  return fit.refitted(std::move(model), trial_steps);
}

/// Whether a line other than the mean, or with `must_be_known` a known one, lies within `bins`.
bool has_line_near(const Fit& fit, double theta, double bins, bool must_be_known = false) {
  return std::any_of(fit.model().lines.begin() + 1, fit.model().lines.end(), [&](const Line& line) {
    return std::abs(line.theta - theta) * fit.design().length < bins &&
           (!must_be_known || line.origin == Origin::known);
  });
}

/// The multiples of `theta` at which one of the `marks` lies. Each refines the frequency.
Family marked_family(const Fit& fit, double theta, const std::vector<double>& marks) {
  Family family{theta, {}};
  double moment = 0;
  double squares = 0;
  for (int k = 1, last = 0; k <= std::min(highest_member, last + most_missing); ++k) {
    const double expected = k * family.theta;
    if (std::abs(expected) > highest_theta(fit)) break;
    const double mark = highest_by(marks, [&](double each) { return -std::abs(each - expected); });
    if (std::abs(mark - expected) * fit.design().length > mark_reach ||
        has_line_near(fit, expected, mark_reach, true)) {
      continue;
    }
    family.members.push_back({last = k, member_looks});
    family.theta = (moment += k * mark) / (squares += k * k);
  }
  return family;
}

/// The frequency near that of the family at which the product of its heights is largest.
double best_frequency(const Fit& fit, const Family& family, const Periodogram& periodogram) {
  const int highest = family.members.back().harmonic;
  const double step = 1 / (8 * highest * fit.design().length);
  std::pair<double, double> best{-infinity, family.theta};
  for (int i = -12; i <= 12; ++i) {
    const double theta = family.theta + i * step;
    double sum = 0;
    for (const Member& member : family.members) {
      const double place = member.harmonic * theta * double(periodogram.size);
      const std::vector<double> pair = periodogram.values(std::int64_t(std::floor(place)), 2);
      sum += std::log(pair[0] + (place - std::floor(place)) * (pair[1] - pair[0]));
    }
    best = std::max(best, {sum, theta});
  }
  return best.second;
}

/// Under phase diffusion harmonic k is k^2 times as wide as the first, so narrow harmonics prove a
/// locked phase. This sums the log-likelihood ratios of a line and poles over poles alone:
/// first those of any comb of resonances, and then those of one diffusing phase.
std::optional<Fit> with_locked_family(const Fit& fit, Family family, Judge& judge) {
  const double length = fit.design().length;
  const Fit bare = without(fit, [&](double theta) {
    const double k = std::round(theta / family.theta);
    const double reach =
        std::clamp(std::abs(family.theta) * length / 8, mark_reach, pedestal_reach);
    return k >= 1 && k <= family.members.back().harmonic + most_missing &&
           std::abs(theta - k * family.theta) * length < reach;
  });
  family.theta = best_frequency(bare, family, judge.periodograms.of(bare));
  const Fit trial = with_family(bare, family, judge);
  if (trial.lines() != bare.lines() + family.members.size()) return std::nullopt;
  // The lines that made way were to be its pedestals, and so cannot outweigh the family.
  const double rest = bare.variance_of_lines();
  if (fit.variance_of_lines() - rest > heaviest_pedestal * (trial.variance_of_lines() - rest))
    return std::nullopt;
  const Periodogram& periodogram = judge.periodograms.of(trial);
  const std::vector<std::size_t> rising = trial.model().rising();
  const Thresholds& thresholds = judge.thresholds;
  const std::vector standing(trial.lines(), Standing::certain);
  std::vector<std::function<double(double)>> gains;
  for (std::size_t k = bare.lines(); k < trial.lines(); ++k) {
    const Neighbourhood around(trial, periodogram, rising, k);
    gains.push_back(SharpnessTest(trial, periodogram, k, around, standing, 0, thresholds).gain());
  }
  // Harmonic k of the rival is at least `least` bins wide, and `spread` k^2. Each line pays `cost`.
  const auto evidence = [&](double least, double spread, double cost) {
    double sum = -thresholds.line_penalty;
    for (std::size_t i = 0; i < gains.size(); ++i) {
      const int k = family.members[i].harmonic;
      const double gain = gains[i](std::clamp(spread * k * k, least, widest_rival));
      // A line that is certain by itself speaks for the family only as far as chance is unlikely to
      // have put it at a harmonic.
      sum += std::min(gain - cost, std::log(std::abs(family.theta) * length) + cost);
    }
    // The family is the fullest of those in which its seed is one of the first harmonics.
    return highest_divisor * judge.search_looks() * std::exp(-sum);
  };
  const double as_resonances = evidence(thresholds.least_rival_width, 0, 0);
  if (!(as_resonances <= thresholds.false_alarm)) return std::nullopt;
  const double as_diffusion =
      evidence(thresholds.least_width, thresholds.least_width, thresholds.member_penalty);
  if (!(as_diffusion <= thresholds.false_alarm)) return std::nullopt;
  return judge.settle_family(trial, std::max(as_resonances, as_diffusion));
}

/// The looks of a line that is proposed as if it were given, but was found by a search.
double searched_looks(const Fit& fit, const Judge& judge) {
  return judge.search_looks() * 2 * fit.design().span * double(fit.record().parts());
}

/// A lone line of steady amplitude whose phase jitters.
std::optional<Fit> with_jittered_line(const Fit& fit, double theta, Judge& judge) {
  const Periodogram& periodogram = judge.periodograms.of(fit);
  const double bin = 1 / fit.design().length;
  if (periodogram.share_near(theta, bin) < 0.7 * periodogram.share_near(theta, 8 * bin) ||
      periodogram.share_near(theta, bin) < judge.thresholds.prominent_share) {
    return std::nullopt;
  }
  const Fit trial = with_family(fit, {theta, {{1, searched_looks(fit, judge)}}}, judge);
  if (trial.lines() <= fit.lines() || !is_jitter(trial, fit.lines(), judge)) return std::nullopt;
  return judge.settle_family(trial, 0);
}

/// The maxima that no line accounts for, that hold half of what lies around them, and that matter
/// beside the atoms.
std::vector<Seed> family_seeds(const std::vector<double>& maxima, const TiedResult& tied,
                               Judge& judge) {
  const Fit& fit = tied.fit;
  const Periodogram& periodogram = judge.periodograms.of(fit);
  const bool is_torus = tied.lattice && tied.lattice->rank > 1 && tied.lattice->evidence > 0;
  const double least =
      fit.variance_of_lines() *
      (is_torus ? judge.thresholds.least_seed_share_on_torus : judge.thresholds.least_seed_share);
  std::vector<Seed> seeds;
  for (const double seed : maxima) {
    const double share = periodogram.share_near(seed, mark_reach / fit.design().length);
    if (share * periodogram.mean() > least &&
        std::abs(seed) * fit.design().length >= least_seed_cycles &&
        std::abs(seed) <= highest_theta(fit) && !has_line_near(fit, seed, 2 * mark_reach) &&
        2 * share > periodogram.share_near(seed, satellite_reach(fit, seed) / 2)) {
      seeds.push_back({seed, share * periodogram.mean()});
    }
  }
  return seeds;
}

/// Whether the lattice is the better guide to these lines: one of them is an atom heavier than the
/// `seed`, and three are tied already or only one is not an atom. Tying them here could impose one
/// basic frequency on lines that have two.
bool is_left_to_lattice(const Family& family, const Seed& seed, const Fit& fit) {
  std::size_t atoms = 0;
  std::size_t tied = 0;
  double heaviest = 0;
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    const auto is_at = [&](const Member& member) {
      return std::abs(fit.theta(k) - member.harmonic * family.theta) * fit.design().length <
             least_separation;
    };
    if (none_of(family.members, is_at)) continue;
    atoms += 1;
    tied += fit.line(k).is_tied() ? 1 : 0;
    heaviest = std::max(heaviest, fit.variance(k));
  }
  return heaviest > seed.variance && (tied > 2 || family.members.size() < atoms + 2);
}

/// Returns whether it added any. `tied` is what the lattice makes of the search without them.
bool add_locked_families(SearchResult& search, const TiedResult& tied, Judge& judge) {
  Fit& fit = search.fit;
  std::vector<double> maxima = search.prominent;
  keep_first(maxima, most_marks);
  // The rounding errors of a periodic record are a locked family too.
  if (maxima.empty() || judge.periodograms.of(tied.fit).mean() <= fit.noise().largest_rounding())
    return false;
  std::vector<double> tried;
  bool has_added = false;
  for (const Seed& each : family_seeds(maxima, tied, judge)) {
    const double seed = each.theta;
    const double cycles = std::abs(seed) * fit.design().length;
    if (tried.size() == most_seeds) break;
    if (has_line_near(fit, seed, 2 * mark_reach) || any_of(tried, [&](double theta) {
          return std::abs(std::remainder(seed, theta)) * fit.design().length < 2 * mark_reach;
        })) {
      continue;
    }
    std::vector<double> marks = fit.model().frequencies();
    marks.insert(marks.end(), maxima.begin(), maxima.end());
    Family best{seed, {}};
    for (int divisor = 1; divisor <= highest_divisor && cycles >= divisor * least_family_cycles;
         ++divisor) {
      Family family = marked_family(fit, seed / divisor, marks);
      const bool has_seed =
          any_of(family.members, [&](const Member& member) { return member.harmonic == divisor; });
      if (has_seed && family.members.size() > best.members.size()) best = std::move(family);
    }
    tried.push_back(best.theta);
    std::optional<Fit> found;
    if (best.members.size() > 1 && !is_left_to_lattice(best, each, tied.fit))
      found = with_locked_family(fit, best, judge);
    if (!found && tried.size() == 1) found = with_jittered_line(fit, seed, judge);
    if (found) fit = std::move(*found);
    has_added = has_added || found.has_value();
  }
  return has_added;
}

/// Replaces the satellites of a line, and those of its harmonics, by one line at each harmonic; or
/// by none, if the phase drifts so far that the line does not stand out of its own pedestal.
Fit without_drift_lines(const Fit& fit, std::size_t carrier, const Drift& drift, Judge& judge) {
  const double bin = 1 / fit.design().length;
  std::vector<double> beats;
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    const bool is_satellite =
        std::abs(fit.theta(k) - fit.theta(carrier)) <= satellite_reach(fit, fit.theta(carrier));
    if (k != carrier && is_satellite && !contains(drift.explained, k)) {
      beats.push_back(fit.theta(k));
    }
  }
  std::vector<bool> is_seen(highest_member + 1);
  const Fit bare = without(fit, [&](double theta) {
    const double k = std::round(theta / drift.theta);
    const double reach = std::min(drift.spread + (k + 1) * bin, std::abs(drift.theta) / 2);
    if (k < 1 || k > highest_member || std::abs(theta - k * drift.theta) > reach ||
        contains(beats, theta)) {
      return false;
    }
    is_seen[std::size_t(k)] = true;
    return true;
  });
  Family family{drift.theta, {{1, searched_looks(fit, judge)}}};
  for (int k = 2; k <= highest_member && k * std::abs(drift.theta) < highest_theta(fit); ++k) {
    if (is_seen[std::size_t(k)]) family.members.push_back({k, 1});
  }
  const Fit locked = judge.settle_family(with_family(bare, family, judge), 0);
  return has_line_near(locked, drift.theta, least_separation) ? locked : bare.refined(final_steps);
}

/// Whether the satellites of a tied line are all tied, and each is more than two steps from it.
/// They are then near by a resonance. A drift would make their spacing a basic frequency, or the
/// difference of two.
bool has_resonant_satellites(const Fit& fit, std::size_t carrier) {
  const Line& own = fit.line(carrier);
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (k == carrier || std::abs(fit.theta(k) - own.theta) > satellite_reach(fit, own.theta))
      continue;
    Combination steps = fit.line(k).integers;
    for (std::size_t i = 0; i < steps.size(); ++i) steps[i] -= own.integers[i];
    if (!fit.line(k).is_tied() || order_of(steps) <= 2) return false;
  }
  return own.is_tied();
}

/// Tries the heaviest lines that have satellites. Returns whether any of them drifts.
bool remove_drift_lines(SearchResult& search, Fit fit, Judge& judge) {
  std::vector<double> tried;
  double heaviest = 0;
  bool has_drift = false;
  bool has_beat = false;
  while (tried.size() < most_carriers) {
    const auto are_near = [&](double centre, double theta) {
      return std::abs(theta - centre) <= satellite_reach(fit, centre);
    };
    std::size_t carrier = 0;
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      if ((carrier == 0 || fit.variance(k) > fit.variance(carrier)) &&
          none_of(tried, [&](double centre) { return are_near(centre, fit.theta(k)); })) {
        carrier = k;
      }
    }
    if (carrier == 0) break;
    heaviest = std::max(heaviest, fit.variance(carrier));
    if (fit.variance(carrier) < judge.thresholds.least_seed_share * heaviest) break;
    const double theta = tried.emplace_back(fit.theta(carrier));
    const auto near = std::count_if(fit.model().lines.begin(), fit.model().lines.end(),
                                    [&](const Line& line) { return are_near(theta, line.theta); });
    if (near < 2 || fit.line(carrier).origin == Origin::known || fit.is_fixed(carrier)) continue;
    // A beat that a heavier line has shown to be true holds for all that are tied to it.
    has_beat = has_beat || has_resonant_satellites(fit, carrier);
    if (has_beat && fit.line(carrier).is_tied()) continue;
    const Drift drift = find_phase_drift(fit, carrier, judge);
    has_beat = has_beat || drift.explained.empty();
    if (drift.explained.empty()) continue;
    search.fit = fit = without_drift_lines(fit, carrier, drift, judge);
    search.prominent.insert(search.prominent.begin(), {drift.theta});
    has_drift = true;
  }
  return has_drift;
}

}  // namespace

TiedResult settle_families(SearchResult& search, Judge& judge) {
  std::optional<LatticeFit> comb = search.lattice
                                       ? LatticeFit{search.fit, *search.lattice}
                                       : resolve_crowd(search.fit, search.prominent, judge);
  const bool is_comb = comb.has_value();
  TiedResult tied = tie_lines(search, judge, std::move(comb));
  // The satellites in a grown series of harmonics are its own aliases.
  if (search.lattice && search.lattice->rank == 1) return tied;
  search.lattice.reset();
  if (!is_comb && add_locked_families(search, tied, judge))
    tied = tie_lines(search, judge, std::nullopt);
  if (!remove_drift_lines(search, tied.fit, judge)) return tied;
  return tie_lines(search, judge, std::nullopt);
}

}  // namespace koopspec::detail
