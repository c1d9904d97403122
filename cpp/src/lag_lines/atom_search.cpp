// Lines are added freely, so that none hides another, and then eliminated until all that remain
// pass three tests: against sampling noise, against the fine structure nearby, and for convergence.
//
// A threshold that is not derived here is calibrated by bench/from_moments.py, which counts the
// false and the missed atoms, and by the singular measures of tests/python/test_from_moments.py.

#include "lag_lines/atom_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "lag_lines/atom_fit.hpp"
#include "lag_lines/atom_noise.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// These two bound the cost. Each round uncovers the lines under the sidelobes of the last.
constexpr std::size_t most_moment_lines = 4096;
constexpr int most_rounds = 6;
/// A singular measure offers new lines without end, so rounds after the first take only so many.
constexpr std::size_t lines_per_later_round = 64;
/// Rounding in the moments can make lines that hold less than this share of m_0.
constexpr double lightest_weight = 1e-13;

/// The Hann window's main lobe ends 2 cells from a line, whose place is known to half a cell.
constexpr double main_lobe = 2.5;
/// The ripple beside a line is measured over the first reach, in cells. Whether the region is rough
/// is judged over the second, which holds enough values to tell to about 10%.
constexpr double neighbourhood = 4;
constexpr double ripple_reach = 16;

/// A candidate stands this far above the floor of the spectrum, keeps this part of its weight in
/// the late window, and has at most this chance of coming from noise.
constexpr double candidate_height = 6;
constexpr double candidate_persistence = 1.0 / 3;
constexpr double candidate_chance = 0.5;

/// A region is rough if its ripple is this many times what sampling noise would give, as it is for
/// a singular measure. There an atom must stand above the ripple by `ripple_contrast`.
constexpr double rough_ripple = 1.4;
constexpr double ripple_contrast = 8;
/// In the smoothed periodogram, a line beside a heavier one must be this many times the density.
constexpr double least_crowded_height = 2;

/// Beyond sampling noise, an atom may lose a share of its weight between these two over N lags.
constexpr double least_allowed_decay = 0.05;
constexpr double most_allowed_decay = 0.3;
/// Within them it may lose 3 N / samples, as a line does that keeps its phase for a third of the
/// record.
constexpr double decay_per_record = 3;
/// It may also lose what the ripple explains. A true decay is about 20 times the ripple that it
/// causes.
constexpr double decay_per_ripple = 8;
/// LagSampling noise excuses this many standard errors, which a true atom exceeds once in 80 times.
constexpr double noise_allowance = 2.5;
/// However noisy, a line that seems to lose this much has not shown that it converges.
constexpr double most_excused_decay = 1;

struct LineTest {
  Atom atom;
  bool passes = false;
  /// The line is so low in the ripple that no change to its neighbours would save it.
  bool is_buried_in_ripple = false;
  /// The upper half of the lags shows an atom on its own.
  bool holds_late = false;
  /// That half gives it another weight, because a narrow peak lies under it.
  bool differs_late = false;
};

class AtomSearch {
 public:
  AtomSearch(std::vector<Complex> moments, bool is_real, const LagSampling& sampling,
             double false_alarm, const Execution& execution)
      : sampling_(sampling),
        false_alarm_(false_alarm),
        execution_(execution),
        order_(static_cast<double>(sampling.order())),
        full_(sampling, 0),
        late_(sampling, sampling.order() / 2),
        fit_(std::move(moments), is_real) {}

  /// Fits every line that could be an atom. Returns false if there are too many.
  bool propose();
  /// Eliminates lines until all pass, and returns the atoms in the order of the fit's lines.
  std::vector<Atom> select();
  MomentFit& fit() { return fit_; }

 private:
  std::vector<MomentLine> maxima(const LagSpectrum& spectrum) const;
  std::vector<MomentLine> candidates() const;
  bool is_worth_fitting(MomentLine maximum, const Background& rest) const;
  LineTest judge(MomentLine line, LineEstimate full, LineEstimate late,
                 const Background& rest) const;
  std::vector<LineTest> judge_all() const;
  bool eliminate(const std::vector<LineTest>& tests);
  void poll() const {
    if (execution_.progress) execution_.progress(0);
  }

  const LagSampling& sampling_;
  double false_alarm_;
  const Execution& execution_;
  double order_;
  LagWindow full_, late_;
  MomentFit fit_;
};

/// Returns the local maxima, highest first, each with its height as its weight.
std::vector<MomentLine> AtomSearch::maxima(const LagSpectrum& spectrum) const {
  const auto points = static_cast<std::ptrdiff_t>(spectrum.size());
  std::vector<MomentLine> found;
  for (std::ptrdiff_t i = 0; i < (fit_.is_real() ? points / 2 + 1 : points); ++i) {
    const double height = spectrum[i];
    if (height > lightest_weight && height > spectrum[i - 1] && height >= spectrum[i + 1]) {
      found.push_back({static_cast<double>(i) / static_cast<double>(points), height});
    }
  }
  std::sort(found.begin(), found.end(), [](MomentLine a, MomentLine b) {
    return std::pair(b.weight, a.theta) < std::pair(a.weight, b.theta);
  });
  return found;
}

bool AtomSearch::is_worth_fitting(MomentLine maximum, const Background& rest) const {
  const double theta = maximum.theta;
  // Among close lines the ripple is nowhere low, but the density between them is.
  const double floor = std::min(rest.full.floor(theta), rest.density.floor(theta) / order_);
  if (maximum.weight < candidate_height * floor) return false;
  const double density = rest.between_lines(theta);
  const double late = rest.late.at(theta) + noise_allowance * late_.weight_noise.error(density, 0);
  if (late < candidate_persistence * maximum.weight) return false;
  if (sampling_.is_exact()) return true;
  const double noise = full_.weight_noise.error(density, 0);
  const double score = maximum.weight / std::max(noise, lightest_weight * maximum.weight);
  return rest.chance_of_line(theta, score, NoiseLevel().independent_bins) <
         std::max(candidate_chance, false_alarm_);
}

/// Maxima of the residual spectrum that are no sidelobes of higher ones, highest first.
std::vector<MomentLine> AtomSearch::candidates() const {
  const Background rest(sampling_, fit_, full_, late_);
  std::vector<MomentLine> higher_maxima, found;
  for (const MomentLine& maximum : maxima(rest.full)) {
    const auto overshadows = [&](MomentLine higher) {
      const double d = fit_.distance(maximum.theta, higher.theta);
      // The sidelobes of the Hann window fall as the cube of the distance.
      return d < main_lobe || maximum.weight * d * d * d < higher.weight;
    };
    const auto coincides = [&](MomentLine line) {
      return fit_.distance(maximum.theta, line.theta) < MomentFit::resolution / 2;
    };
    poll();
    const bool is_promising = is_worth_fitting(maximum, rest);
    // The highest maxima cast sidelobes whether or not they are lines.
    if (!is_promising && higher_maxima.size() >= lines_per_later_round) continue;
    if (std::any_of(higher_maxima.begin(), higher_maxima.end(), overshadows)) continue;
    higher_maxima.push_back(maximum);
    if (!is_promising || std::any_of(fit_.lines().begin(), fit_.lines().end(), coincides)) continue;
    found.push_back({maximum.theta, maximum.weight / fit_.share(maximum.theta)});
    if (found.size() > most_moment_lines) break;
  }
  return found;
}

bool AtomSearch::propose() {
  for (int round = 0; round < most_rounds; ++round) {
    const std::size_t before = fit_.lines().size();
    std::vector<MomentLine> found = candidates();
    if (round > 0)
      found.resize(std::min(found.size(), std::max(lines_per_later_round, before / 2)));
    const bool has_room = before + found.size() <= most_moment_lines;
    if (!has_room) found.resize(most_moment_lines - before);
    fit_.add(found);
    fit_.refine(full_, execution_);
    if (!has_room) return false;
    if (fit_.lines().size() <= before) break;
  }
  return true;
}

LineTest AtomSearch::judge(MomentLine line, LineEstimate full, LineEstimate late,
                           const Background& rest) const {
  const double theta = line.theta;
  const double share = fit_.share(theta);
  const double height = share * line.weight;
  const NoiseLevel level = rest.under(theta);
  // From the noise at +theta to the error of the line's weight. At 0 and 1/2 of real data the noise
  // is its own mirror image.
  const double scale = (fit_.is_real() && share == 1 ? std::sqrt(2.0) : 1) / share;
  const auto error = [&](const NoiseGain& gain) {
    return scale * gain.error(level.density, height);
  };

  LineTest result;
  result.atom = {theta, line.weight};
  double allowed_decay = least_allowed_decay;
  bool is_rough = true;
  if (!sampling_.is_exact()) {
    const double with_line = scale * std::sqrt(2 * height * level.density / sampling_.samples);
    result.atom.weight_std =
        std::hypot(error(full_.weight_noise), with_line) * full.weight_inflation;
    result.atom.frequency_std =
        error(full_.phase_noise) * full.phase_inflation / (2 * pi * order_ * line.weight);
    const double noise =
        scale * full_.weight_noise.error(level.peak_density, 0) * full.weight_inflation;
    const double score = line.weight / std::max(noise, lightest_weight * line.weight);
    result.atom.p_value = rest.chance_of_line(theta, score, level.independent_bins);
    allowed_decay = std::clamp(decay_per_record * order_ / sampling_.samples, least_allowed_decay,
                               most_allowed_decay);
    is_rough = rest.full.ripple(theta, ripple_reach) >
               rough_ripple * full_.weight_noise.error(rest.density.ripple(theta, ripple_reach), 0);
  }
  const double ripple = rest.full.ripple(theta, neighbourhood) / share;
  const double late_ripple = rest.late.ripple(theta, neighbourhood) / share;
  const double contrast = is_rough ? ripple_contrast : 0;

  // The late window is a second chance, so there noise counts against the line.
  const double late_slack = noise_allowance * error(late_.decay_noise) * late.decay_inflation;
  result.holds_late = std::abs(late.decay) + late_slack < allowed_decay * late.weight &&
                      late.weight > contrast * late_ripple;
  result.differs_late = std::abs(late.weight - line.weight) >
                        noise_allowance * error(late_.weight_noise) * late.weight_inflation;

  if (is_rough) {
    allowed_decay =
        std::clamp(decay_per_ripple * ripple / line.weight, allowed_decay, most_allowed_decay);
  }
  const double slack = noise_allowance * error(full_.decay_noise) * full.decay_inflation;
  // No peak gains weight with the lag, so a gain tells less against a line than a loss does.
  const double limit = std::hypot(slack, (full.decay > 0 ? 1 : 2) * allowed_decay * line.weight);
  const bool holds = std::abs(full.decay) < limit &&
                     full.decay < most_excused_decay * line.weight &&
                     line.weight > contrast * ripple;

  // A row of close lines can imitate a broad peak, but then they barely rise out of the density.
  const auto is_above = [&](MomentLine other) {
    return other.weight > line.weight && fit_.distance(other.theta, theta) < main_lobe;
  };
  const bool is_resolved = height * order_ > least_crowded_height * level.density ||
                           std::none_of(fit_.lines().begin(), fit_.lines().end(), is_above);

  result.passes = result.atom.p_value <= false_alarm_ && height > lightest_weight && is_resolved &&
                  (holds || result.holds_late);
  result.is_buried_in_ripple = line.weight < ripple_contrast / 2 * ripple;
  return result;
}

std::vector<LineTest> AtomSearch::judge_all() const {
  std::vector<LineTest> tests;
  if (fit_.lines().empty()) return tests;
  const Background rest(sampling_, fit_, full_, late_);
  for (const LineRange group : fit_.groups()) {
    const std::vector<LineEstimate> full = fit_.estimate(full_, group);
    const std::vector<LineEstimate> late = fit_.estimate(late_, group);
    for (std::size_t j = 0; j < full.size(); ++j) {
      tests.push_back(judge(fit_.lines()[group.first + j], full[j], late[j], rest));
    }
    poll();
  }
  return tests;
}

/// Removes the lightest failing line of each neighbourhood: the others may fail only through it.
bool AtomSearch::eliminate(const std::vector<LineTest>& tests) {
  std::vector<bool> flags(tests.size());
  for (std::size_t j = 0; j < flags.size(); ++j) {
    const LineTest& own = tests[j];
    const auto goes_first = [&](const LineTest& other) {
      return !other.passes && other.atom.weight < own.atom.weight &&
             fit_.distance(other.atom.frequency, own.atom.frequency) < main_lobe;
    };
    flags[j] = !own.passes &&
               (own.is_buried_in_ripple || std::none_of(tests.begin(), tests.end(), goes_first));
  }
  fit_.remove(flags);
  return fit_.lines().size() < flags.size();
}

std::vector<Atom> AtomSearch::select() {
  std::vector<LineTest> tests = judge_all();
  while (eliminate(tests)) {
    fit_.refine(full_, execution_);
    tests = judge_all();
  }

  std::vector<Atom> atoms;
  for (const LineRange group : fit_.groups()) {
    const auto first = tests.begin() + static_cast<std::ptrdiff_t>(group.first);
    const auto last = tests.begin() + static_cast<std::ptrdiff_t>(group.last);
    const bool use_late = std::all_of(first, last, [](const auto& j) { return j.holds_late; }) &&
                          std::any_of(first, last, [](const auto& j) { return j.differs_late; });
    fit_.refine(use_late ? late_ : full_, group);
    for (std::size_t j = group.first; j < group.last; ++j) {
      atoms.push_back(tests[j].atom);
      atoms.back().frequency = fit_.lines()[j].theta;
      atoms.back().weight = fit_.lines()[j].weight;
    }
    poll();
  }
  return atoms;
}

}  // namespace

AtomicDecomposition search_atoms(std::vector<Complex> moments, bool is_real,
                                 const LagSampling& sampling, const AtomOptions& options,
                                 const Execution& execution) {
  AtomSearch search(std::move(moments), is_real, sampling, options.false_alarm, execution);
  AtomicDecomposition result;
  result.is_complete = search.propose();
  MomentFit& fit = search.fit();
  std::vector<bool> is_dropped;
  for (const Atom& atom : search.select()) {
    const bool is_drift =
        options.centered && fit.distance(atom.frequency, 0) < MomentFit::resolution / 2;
    is_dropped.push_back(is_drift || !(atom.weight > 0));
    if (!is_dropped.back()) result.atoms.push_back(atom);
  }
  fit.remove(is_dropped);
  result.residual = fit.residual();
  return result;
}

}  // namespace koopspec::detail
