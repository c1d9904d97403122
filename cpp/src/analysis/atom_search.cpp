// Lines are added freely, so that none hides another, and then struck out until all that remain
// pass three tests: against sampling noise, against the fine structure nearby, and for convergence.

#include "analysis/atom_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "analysis/atom_fit.hpp"
#include "analysis/atom_noise.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_lines = 4096;
constexpr int most_rounds = 6;
// A singular measure offers new lines without end, so rounds after the first take only so many.
constexpr std::size_t lines_per_later_round = 64;
// Of m_0. Rounding in the moments can make lighter lines.
constexpr double lightest_weight = 1e-13;

// Distances, in units of 1 / N.
constexpr double main_lobe = 2.5;
constexpr double neighbourhood = 4;
constexpr double ripple_reach = 16;

// A candidate stands this far above the floor of the spectrum, keeps this part of its weight in the
// late window, and has at most this chance of coming from noise.
constexpr double candidate_height = 6;
constexpr double candidate_persistence = 1.0 / 3;
constexpr double candidate_chance = 0.5;

// A region is rough if its ripple is this many times what sampling noise would give, as it is for a
// singular measure. There an atom must stand above the ripple by `least_contrast`.
constexpr double rough_ripple = 1.4;
constexpr double least_contrast = 8;
// Of a line beside a heavier one, in the smoothed periodogram, over the density under it.
constexpr double least_crowded_height = 2;

// Bounds on the part of its weight that an atom may lose over N lags, beyond sampling noise.
constexpr double least_allowed_decay = 0.05;
constexpr double most_allowed_decay = 0.3;
// Between them: the decay of a line that keeps its phase for a third of the record,
constexpr double decay_per_record = 3;
// or what the ripple can explain. A line's own decay is about 20 times the ripple that it causes.
constexpr double decay_per_ripple = 8;
// In standard errors.
constexpr double noise_allowance = 2.5;
// However noisy, a line that seems to lose this much has not shown that it converges.
constexpr double most_excused_decay = 1;

struct Judgement {
  Atom atom;
  bool passes = false;
  /// So low in the ripple that no change to its neighbours would save it.
  bool is_hopeless = false;
  /// The upper half of the lags shows an atom on its own.
  bool holds_late = false;
  /// That half gives it another weight, because a narrow peak lies under it.
  bool differs_late = false;
};

class Search {
 public:
  Search(std::vector<Complex> moments, bool is_real, const Sampling& sampling, double false_alarm,
         const Execution& execution)
      : sampling_(sampling),
        false_alarm_(false_alarm),
        execution_(execution),
        order_(static_cast<double>(sampling.order())),
        full_(sampling, 0),
        late_(sampling, sampling.order() / 2),
        fit_(std::move(moments), is_real) {}

  /// Fits every line that could be an atom. False if there are too many.
  bool gather();
  /// Strikes out lines until all pass, and returns the atoms in the order of the fit's lines.
  std::vector<Atom> select();
  MomentFit& fit() { return fit_; }

 private:
  std::vector<MomentLine> maxima(const LagSpectrum& spectrum) const;
  std::vector<MomentLine> candidates() const;
  bool is_worth_fitting(MomentLine maximum, const Background& rest) const;
  Judgement judge(MomentLine line, LineReading full, LineReading late,
                  const Background& rest) const;
  std::vector<Judgement> judge_all() const;
  bool strike_out(const std::vector<Judgement>& judgements);
  void poll() const {
    if (execution_.progress) execution_.progress(0);
  }

  const Sampling& sampling_;
  double false_alarm_;
  const Execution& execution_;
  double order_;
  LagWindow full_, late_;
  MomentFit fit_;
};

/// Highest first, each with its height as its weight.
std::vector<MomentLine> Search::maxima(const LagSpectrum& spectrum) const {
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

bool Search::is_worth_fitting(MomentLine maximum, const Background& rest) const {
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
  return rest.chance_of_line(theta, score, NoiseLevel().count) <
         std::max(candidate_chance, false_alarm_);
}

/// Maxima of the residual spectrum that are no sidelobes of higher ones, highest first.
std::vector<MomentLine> Search::candidates() const {
  const Background rest(sampling_, fit_, full_, late_);
  std::vector<MomentLine> summits, found;
  for (const MomentLine& maximum : maxima(rest.full)) {
    const auto overshadows = [&](MomentLine higher) {
      const double d = fit_.distance(maximum.theta, higher.theta);
      return d < main_lobe || maximum.weight * d * d * d < higher.weight;
    };
    const auto coincides = [&](MomentLine line) {
      return fit_.distance(maximum.theta, line.theta) < MomentFit::resolution / 2;
    };
    poll();
    const bool is_promising = is_worth_fitting(maximum, rest);
    // The highest maxima cast sidelobes whether or not they are lines.
    if (!is_promising && summits.size() >= lines_per_later_round) continue;
    if (std::any_of(summits.begin(), summits.end(), overshadows)) continue;
    summits.push_back(maximum);
    if (!is_promising || std::any_of(fit_.lines().begin(), fit_.lines().end(), coincides)) continue;
    found.push_back({maximum.theta, maximum.weight / fit_.share(maximum.theta)});
    if (found.size() > most_lines) break;
  }
  return found;
}

bool Search::gather() {
  for (int round = 0; round < most_rounds; ++round) {
    const std::size_t before = fit_.lines().size();
    std::vector<MomentLine> found = candidates();
    if (round > 0)
      found.resize(std::min(found.size(), std::max(lines_per_later_round, before / 2)));
    const bool has_room = before + found.size() <= most_lines;
    if (!has_room) found.resize(most_lines - before);
    fit_.add(found);
    fit_.refine(full_, execution_);
    if (!has_room) return false;
    if (fit_.lines().size() <= before) break;
  }
  return true;
}

Judgement Search::judge(MomentLine line, LineReading full, LineReading late,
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

  Judgement result;
  result.atom = {theta, line.weight};
  double allowed_decay = least_allowed_decay;
  bool is_rough = true;
  if (!sampling_.is_exact()) {
    const double with_line = scale * std::sqrt(2 * height * level.density / sampling_.samples);
    result.atom.weight_std =
        std::hypot(error(full_.weight_noise), with_line) * full.weight_inflation;
    result.atom.frequency_std =
        error(full_.phase_noise) * full.phase_inflation / (2 * pi * order_ * line.weight);
    const double noise = scale * full_.weight_noise.error(level.summit, 0) * full.weight_inflation;
    const double score = line.weight / std::max(noise, lightest_weight * line.weight);
    result.atom.p_value = rest.chance_of_line(theta, score, level.count);
    allowed_decay = std::clamp(decay_per_record * order_ / sampling_.samples, least_allowed_decay,
                               most_allowed_decay);
    is_rough = rest.full.ripple(theta, ripple_reach) >
               rough_ripple * full_.weight_noise.error(rest.density.ripple(theta, ripple_reach), 0);
  }
  const double ripple = rest.full.ripple(theta, neighbourhood) / share;
  const double late_ripple = rest.late.ripple(theta, neighbourhood) / share;
  const double contrast = is_rough ? least_contrast : 0;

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
  result.is_hopeless = line.weight < least_contrast / 2 * ripple;
  return result;
}

std::vector<Judgement> Search::judge_all() const {
  std::vector<Judgement> judgements;
  if (fit_.lines().empty()) return judgements;
  const Background rest(sampling_, fit_, full_, late_);
  for (const LineGroup group : fit_.groups()) {
    const std::vector<LineReading> full = fit_.read(full_, group);
    const std::vector<LineReading> late = fit_.read(late_, group);
    for (std::size_t j = 0; j < full.size(); ++j) {
      judgements.push_back(judge(fit_.lines()[group.first + j], full[j], late[j], rest));
    }
    poll();
  }
  return judgements;
}

/// Removes the lightest failing line of each neighbourhood: the others may fail only through it.
bool Search::strike_out(const std::vector<Judgement>& judgements) {
  std::vector<bool> flags(judgements.size());
  for (std::size_t j = 0; j < flags.size(); ++j) {
    const Judgement& own = judgements[j];
    const auto goes_first = [&](const Judgement& other) {
      return !other.passes && other.atom.weight < own.atom.weight &&
             fit_.distance(other.atom.frequency, own.atom.frequency) < main_lobe;
    };
    flags[j] = !own.passes &&
               (own.is_hopeless || std::none_of(judgements.begin(), judgements.end(), goes_first));
  }
  fit_.remove(flags);
  return fit_.lines().size() < flags.size();
}

std::vector<Atom> Search::select() {
  std::vector<Judgement> judgements = judge_all();
  while (strike_out(judgements)) {
    fit_.refine(full_, execution_);
    judgements = judge_all();
  }

  std::vector<Atom> atoms;
  for (const LineGroup group : fit_.groups()) {
    const auto first = judgements.begin() + static_cast<std::ptrdiff_t>(group.first);
    const auto last = judgements.begin() + static_cast<std::ptrdiff_t>(group.last);
    const bool use_late = std::all_of(first, last, [](const auto& j) { return j.holds_late; }) &&
                          std::any_of(first, last, [](const auto& j) { return j.differs_late; });
    fit_.refine(use_late ? late_ : full_, group);
    for (std::size_t j = group.first; j < group.last; ++j) {
      atoms.push_back(judgements[j].atom);
      atoms.back().frequency = fit_.lines()[j].theta;
      atoms.back().weight = fit_.lines()[j].weight;
    }
    poll();
  }
  return atoms;
}

}  // namespace

AtomicDecomposition search_atoms(std::vector<Complex> moments, bool is_real,
                                 const Sampling& sampling, const AtomOptions& options,
                                 const Execution& execution) {
  Search search(std::move(moments), is_real, sampling, options.false_alarm, execution);
  AtomicDecomposition result;
  result.is_complete = search.gather();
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
