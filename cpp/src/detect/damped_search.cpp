#include "detect/damped_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detect/damped_moves.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// The samples times the square of the number of lines, which is the work in one step of a fit.
constexpr double damped_search_work = 0x1p24;
// Lines that overlap converge slowly, and the quick search does not keep those.
constexpr int damped_trial_steps = 12;
constexpr int separate_trial_steps = 6;
// So many bent lines are each tried against up to so many more plain ones.
constexpr int most_rivalled_bends = 3;
constexpr int most_rival_lines = 3;
// Noise seldom makes a band this much stronger at one end of the record than at the other.
constexpr double transient_contrast = 30;
// Lines that are not yet fitted raise the local level, and so can hide this many of their fellows.
constexpr int most_doubtful_lines = 6;
// Growth from rounding errors lasts for fewer lifetimes. Faster growth that is light, in a record
// that decays, is a glitch at its end.
constexpr double most_growth = 40;
constexpr double glitch_share = 0.01;
// A line is tried without if its Wald statistic is under this many thresholds.
constexpr double doubtful_thresholds = 3;
// One damped line can explain most of a narrow resonance by chance, so a free mode that lasts long
// may leave only this share of its energy for each of its lifetimes.
constexpr double leftover_per_lifetime = 0.02;
// Before its neighbours are fitted, it may leave this much.
constexpr double hopeless_leftover = 1.5;
constexpr std::size_t most_separate_lines = 12;

class DampedSearch : DampedMoves {
 public:
  DampedSearch(const DirectDesign& design, double false_alarm, std::optional<std::size_t> count,
               int steps)
      : DampedMoves(design, false_alarm, steps), count_(count) {
    const double affordable = std::sqrt(damped_search_work / values());
    most_ = std::size_t(std::min(std::clamp(affordable, 8.0, 32.0), values() / 8));
    most_ = std::max(most_, count.value_or(0));
  }

  DampedFit run() const {
    Scored best = grown(scored(Fit(design_)), false);
    if (best.modes() < most_) best = unbent(std::move(best));
    const bool is_truncated = best.modes() == most_;
    // Until the lines are all found, the rest would be taken for the colour of the noise.
    if (!is_truncated) best = affords_colour(record_) ? in_colour(best) : pruned(std::move(best));
    if (count_) best = counted(std::move(best), *count_);
    if (!record_.is_complex) best = with_real_poles(std::move(best));
    best = scored(best.fit.refitted(best.fit.model(), final_steps));
    if (!count_) best = without_glitches(best);
    return {best.fit, variances(best), is_truncated && !count_};
  }

  DampedFit run_separately() const {
    Scored state = scored(Fit(design_));
    bool is_complete = false;
    while (state.modes() < std::min(most_, most_separate_lines)) {
      // A modulated cycle would go on through all its harmonics, so a doubt is settled first.
      const std::size_t doubted = driven_line(state);
      std::optional<Scored> more = extended(state, white_threshold(), true, doubted);
      if (!more || !(merit(*more) > merit(state))) {
        is_complete = doubted == 0;
        break;
      }
      const Line& newest = more->fit.line(more->newest);
      const bool wanders =
          newest.bend && 4 * newest.bend->decay_variance > squared_modulus(newest.decay);
      if (wanders || !crowd(*more, more->newest).empty() ||
          (doubted > 0 && driven_line(*more) == doubted) ||
          more->rest->leftover(more->newest) > hopeless_leftover) {
        break;
      }
      state = std::move(*more);
    }
    state = rebent(std::move(state));
    DampedFit found{state.fit, variances(state)};
    for (const std::size_t k : state.every_mode()) {
      // Unless they complete the fit, the lines beside it are a part of what it left.
      std::vector<std::size_t> beside = cluster(state, k);
      if (is_complete && beside.size() == 2) beside.clear();
      double leftover = state.rest->leftover(k);
      for (const std::size_t j : beside)
        leftover += j == k ? 0 : state.rest->energy(j) / state.rest->energy(k);
      if (is_free(state.fit.line(k), leftover) &&
          found.variances[k].log_top * white_threshold() < 1) {
        found.separate.push_back(k);
      }
    }
    return found;
  }

 private:
  /// Line k, and the lines on its skirts.
  std::vector<std::size_t> cluster(const Scored& state, std::size_t k) const {
    return state.fit.lines_where(
        [&](auto j) { return is_near(state.fit.line(k), state.fit.theta(j)); });
  }

  /// Whether a line leaves less in its band than it would of a resonance that noise keeps going.
  bool is_free(const Line& line, double leftover) const {
    const double lifetimes = std::abs(line.decay) * design_.length;
    return leftover < std::min(leftover_per_lifetime * lifetimes, most_leftover);
  }

  /// If most lines are neither free nor steady in their own band, and the search has gone on beyond
  /// the first of those, that line; and else 0.
  std::size_t driven_line(const Scored& state) const {
    const std::vector<std::size_t> driven = state.fit.lines_where([&](std::size_t k) {
      const double leftover = state.rest->leftover(k);
      return leftover > bend_misfit && !is_free(state.fit.line(k), leftover);
    });
    const bool are_most = 2 * driven.size() > state.modes();
    return are_most && cluster(state, driven[0]).size() < state.modes() ? driven[0] : 0;
  }

  /// A bend can imitate several close lines, and overlapping lines can expand any bend in a series.
  /// They are believed if that series ends: if what they leave in their band is level with the
  /// rest.
  Scored unbent(Scored state) const {
    int tried = 0;
    for (std::size_t k = 1; k <= state.modes(); ++k) {
      if (!state.fit.line(k).bend || ++tried > most_rivalled_bends) continue;
      std::optional<Scored> plain = straightened(state, k);
      // A line that mended the bend may move to the place of the neighbour that the bend took in.
      for (int added = 0; added <= most_rival_lines && plain->modes() < most_; ++added) {
        if (added > 0) plain = extended(*plain, white_threshold(), false);
        if (!plain || (added > 0 && is_envelope(*plain))) break;
        const bool is_exact = plain->fit.noise().largest_rounding() > 1;
        const double level = plain->rest->level(k).in_band;
        const bool overlap = !crowd(*plain, k).empty();
        if (merit(*plain) > merit(state) + neighbour_handicap &&
            (is_exact || !overlap || (level > 0.5 && level <= 1))) {
          state = grown(std::move(*plain), false);
          break;
        }
      }
    }
    return state;
  }

  /// The best fit of just so many lines. Any extra ones are first the parts of the first bent line.
  Scored counted(Scored state, std::size_t count) const {
    for (const std::size_t k : state.every_mode()) {
      if (state.modes() >= count || !state.fit.line(k).bend) continue;
      state = straightened(state, k);
      break;
    }
    while (state.modes() < count) {
      std::optional<Scored> more = extended(state, 0, false);
      if (!more) break;
      state = std::move(*more);
    }
    while (state.modes() > count) {
      const std::size_t lightest =
          ranked_by(1, state.fit.lines(), [&](auto k) { return -state.rest->energy(k); })[0];
      // The lines that are left out are not the noise for which the whiteners were made.
      state = refitted(scored(Fit(design_)), state.fit.model().without({lightest}));
    }
    return state;
  }

  /// A line that dies before it turns by a radian is a plain exponential, unless it fits better.
  Scored with_real_poles(Scored state) const {
    for (const std::size_t k : state.every_mode()) {
      Model model = state.fit.model();
      Line& line = model.lines[k];
      if (line.theta == 0 || 2 * pi * std::abs(line.theta) > std::abs(line.decay)) continue;
      for (Complex& amplitude : line.amplitudes) amplitude = amplitude.real();
      line.theta = 0;
      Scored plain = refitted(state, std::move(model));
      if (merit(plain) + white_threshold() > merit(state)) state = std::move(plain);
    }
    return state;
  }

  Scored without_glitches(const Scored& state) const {
    double decaying = 0;
    for (const std::size_t k : state.every_mode())
      decaying += state.fit.line(k).decay > 0 ? state.rest->energy(k) : 0;
    const std::vector<std::size_t> glitches = state.fit.lines_where([&](std::size_t k) {
      return state.fit.line(k).decay * design_.length < -most_growth &&
             state.rest->energy(k) <= glitch_share * decaying;
    });
    return glitches.empty() ? state
                            : scored(state.fit.refitted(state.fit.model().without(glitches), 0));
  }

  /// The best model under coloured noise, from the lines that were found in white noise.
  Scored in_colour(const Scored& white) const {
    Scored best = coloured(white);
    const bool is_red = has_terms(best);
    if (is_red) best = grown(refitted(best, best.fit.model()), true);
    // Those lines may have taken the place of red noise; but that is not what a good bend leaves.
    if (white.modes() > 0 && (is_red || slow_lines(best) > 0) && !is_well_bent(white, 1)) {
      Scored other = grown(coloured(scored(Fit(design_))), true);
      if (!beats(best, other)) best = std::move(other);
    }
    return without_resonances(pruned(std::move(best)));
  }

  /// Adds lines while each passes the threshold, and returns the last model whose new line stood
  /// out from its own surroundings too.
  Scored grown(Scored state, bool is_coloured) const {
    Scored best = state;
    for (int doubtful = 0; doubtful < most_doubtful_lines && state.modes() < most_;) {
      std::optional<Scored> more = extended(state, white_threshold(), true);
      if (!more) break;
      const std::size_t k = more->newest;
      if (is_coloured) more = coloured(*more);
      if (!beats(*more, state)) break;
      // A bend claims no new line.
      const bool is_sure = more->fit.line(k).bend ? doubtful == 0 : stands_out(*more, k, state);
      ++doubtful;
      state = rebent(std::move(*more), k);
      if (is_sure) {
        best = state;
        doubtful = 0;
      }
    }
    return rebent(std::move(best));
  }

  /// Drops lines that later ones have made needless, the least certain first.
  Scored pruned(Scored state) const {
    for (bool has_dropped = true; has_dropped && state.modes() > 0;) {
      has_dropped = false;
      const std::vector<DampedPrecision> errors = variances(state);
      const auto doubt = [&](std::size_t k) { return errors[k].log_top; };
      for (const std::size_t k : ranked_by(1, state.fit.lines(), doubt)) {
        if (state.fit.line(k).bend && has_terms(state) && !is_well_bent(state, k)) {
          Scored plain = coloured(straightened(state, k));
          if (merit(plain) > merit(state)) state = std::move(plain);
        }
        const bool rivals_noise = has_terms(state) && is_slow(state.fit.line(k));
        if (!rivals_noise && errors[k].log_top * 2 * doubtful_thresholds * white_threshold() < 1)
          continue;
        Scored fewer = refitted(state, state.fit.model().without({k}));
        if (has_terms(state)) fewer = coloured(fewer);
        if (beats(state, fewer) && stands_out(state, k, fewer)) continue;
        state = std::move(fewer);
        has_dropped = true;
        break;
      }
    }
    return state;
  }

  /// A resonance that noise keeps going is fitted by a cluster of lines, and leaves a hump around
  /// them. Where there is such a hump, a term of the noise may take their place, unless the band
  /// dies away or grows.
  Scored without_resonances(Scored state) const {
    for (std::size_t k = state.modes(); k > 0; k = std::min(k - 1, state.modes())) {
      const Line line = state.fit.line(k);
      const std::vector<std::size_t> lines = cluster(state, k);
      const Innovations& rest = *state.rest;
      if (lines.size() == 1 && (rest.level(k).in_band <= 1 || is_free(line, rest.leftover(k))))
        continue;
      const Scored without = scored(state.fit.refitted(state.fit.model().without(lines), 0));
      if (without.rest->contrast_of_ends(line) > transient_contrast) continue;
      Scored rival = coloured(without, std::abs(line.theta));
      if (merit(rival) > merit(state)) state = pruned(grown(std::move(rival), true));
    }
    return state;
  }

  std::optional<std::size_t> count_;
  std::size_t most_ = 0;
};

}  // namespace

DampedFit search_damped_lines(const DirectDesign& design, double false_alarm,
                              std::optional<std::size_t> count) {
  return DampedSearch(design, false_alarm, count, damped_trial_steps).run();
}

DampedFit separate_damped_lines(const DirectDesign& design, double false_alarm) {
  return DampedSearch(design, false_alarm, std::nullopt, separate_trial_steps).run_separately();
}

}  // namespace koopspec::detail
