#include "detect/damped_search.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "detect/innovations.hpp"
#include "noise/whitener_fit.hpp"
#include "support/special.hpp"

namespace koopspec::detail {
namespace {

constexpr int damped_trial_steps = 12;
// The samples times the square of the number of lines, which is the work in one step of a fit.
constexpr double damped_search_work = 0x1p24;
// So many overlapping lines are the series expansion of one whose rate or frequency changes. They
// fit it well, but each of them moves far when another is added.
constexpr std::size_t least_crowd = 3;
// Lines that are not yet fitted raise the local level, and so can hide this many of their fellows.
constexpr int most_doubtful_lines = 6;
// A start is fitted if it promises this share of the threshold, and of the best start's promise.
constexpr double least_promise = 0.4;
// In bins. Red noise can pass for a line that goes through fewer cycles.
constexpr double slow_cycles = 16;
// A line is tried without if its Wald statistic is under this many thresholds.
constexpr double doubtful_thresholds = 3;
// A separate line leaves less than this share of its energy in its band. One damped line can
// explain most of a narrow resonance by chance, so the share is less for a line that lasts long.
constexpr double most_leftover = 0.15;
constexpr double leftover_per_lifetime = 0.02;
// Before its neighbours are fitted, it may leave this much.
constexpr double hopeless_leftover = 1.5;
constexpr std::size_t most_separate_lines = 12;

/// A fit whose gains suit its residual.
struct Scored {
  Fit fit;
  double likelihood;

  std::size_t modes() const { return fit.lines() - 1; }
};

class DampedSearch {
 public:
  DampedSearch(const DirectDesign& design, double false_alarm, std::optional<std::size_t> count)
      : design_(design), record_(design.record), false_alarm_(false_alarm), count_(count) {
    for (std::size_t c = 0; c < record_.channels(); ++c)
      values_ += double(record_.summary(c).present * record_.parts()) / double(record_.channels());
    const double affordable = std::sqrt(damped_search_work / values_);
    most_ = std::size_t(std::min(std::clamp(affordable, 8.0, 32.0), values_ / 8));
    most_ = std::max(most_, count.value_or(0));
    white_threshold_ = threshold(1);
  }

  DampedFit run() const {
    Scored best = grown(scored(Fit(design_)), false);
    const bool is_truncated = best.modes() == most_;
    // Until the lines are all found, the rest would be taken for the colour of the noise.
    if (!is_truncated) best = affords_colour(record_) ? in_colour(best) : pruned(std::move(best));
    const Model fewer = without_crowds(best.fit);
    const bool merges = fewer.lines.size() < best.fit.lines() && fewer.lines.size() > count_;
    // What the one line misses is not noise, and must not weight the fit as if it were.
    if (merges) best = pruned(refitted(scored(Fit(design_)), fewer));
    while (count_ && best.modes() < *count_) {
      std::optional<Scored> more = extended(best, 0, false);
      if (!more) break;
      best = std::move(*more);
    }
    best = scored(best.fit.refitted(best.fit.model(), final_steps));
    DampedFit found{best.fit, variances(best), is_truncated && !count_, merges};
    if (count_) keep_heaviest(found, *count_);
    return found;
  }

  DampedFit run_separately() const {
    Scored state = scored(Fit(design_));
    bool is_complete = false;
    while (state.modes() < std::min(most_, most_separate_lines)) {
      const DampedStart start = Innovations(design_, state.fit).strongest(every_mode(state.fit));
      is_complete = !(start.gain > white_threshold_ * loss_of_freedom(state.modes() + 1));
      if (is_complete) break;
      Scored more = refitted(state, with_line(state.fit.model(), start));
      if (!(merit(more) > merit(state)) || !crowds(more.fit, 2).empty()) break;
      if (Innovations(design_, more.fit).leftover(more.modes()) > hopeless_leftover) break;
      state = std::move(more);
    }
    DampedFit found{state.fit, variances(state)};
    const Innovations rest(design_, state.fit);
    for (const std::size_t k : every_mode(state.fit)) {
      // Unless they complete the fit, the lines beside it are a part of what it left.
      std::vector<double> beside;
      for (const std::size_t j : every_mode(state.fit)) {
        if (j != k && is_near(state.fit.line(k), state.fit.theta(j)))
          beside.push_back(rest.energy(j) / rest.energy(k));
      }
      if (is_complete && beside.size() == 1) beside.clear();
      const double leftover = std::reduce(beside.begin(), beside.end(), rest.leftover(k));
      const double lifetimes = std::abs(state.fit.line(k).decay) * design_.length;
      if (leftover < std::min(leftover_per_lifetime * lifetimes, most_leftover) &&
          found.variances[k].log_top * white_threshold_ < 1) {
        found.separate.push_back(k);
      }
    }
    return found;
  }

 private:
  static std::vector<std::size_t> every_mode(const Fit& fit) {
    std::vector<std::size_t> all(fit.lines() - 1);
    std::iota(all.begin(), all.end(), 1);
    return all;
  }

  /// Whether a frequency lies on the skirts of a line.
  bool is_near(const Line& line, double theta) const {
    return std::abs(line.theta - theta) < slow_cycles / design_.length + std::abs(line.decay);
  }

  /// The runs of at least `fewest` oscillating lines, each of which overlaps the next.
  std::vector<std::vector<std::size_t>> crowds(const Fit& fit, std::size_t fewest) const {
    std::vector<std::vector<std::size_t>> found;
    for (const std::size_t k : fit.model().rising()) {
      if (fit.is_fixed(k)) continue;
      const auto overlaps = [&](std::size_t j) {
        return lines_overlap(fit.line(j), fit.theta(k), fit.line(k).decay, design_.length);
      };
      if (found.empty() || std::none_of(found.back().begin(), found.back().end(), overlaps))
        found.emplace_back();
      found.back().push_back(k);
    }
    const auto is_small = [&](const auto& run) { return run.size() < fewest; };
    found.erase(std::remove_if(found.begin(), found.end(), is_small), found.end());
    return found;
  }

  /// Keeps the heaviest line of each crowd, as accepted: it must not be judged against its misfit.
  Model without_crowds(const Fit& fit) const {
    const Innovations rest(design_, fit);
    Model model = fit.model();
    std::vector<bool> is_kept(fit.lines(), true);
    for (const std::vector<std::size_t>& crowd : crowds(fit, least_crowd)) {
      const auto is_lighter = [&](auto j, auto k) { return rest.energy(j) < rest.energy(k); };
      for (const std::size_t k : crowd) is_kept[k] = false;
      const std::size_t k = *std::max_element(crowd.begin(), crowd.end(), is_lighter);
      is_kept[k] = model.lines[k].evidence.is_accepted = true;
    }
    return model.keeping(is_kept);
  }

  void keep_heaviest(DampedFit& found, std::size_t count) const {
    const Innovations rest(design_, found.fit);
    std::vector<std::size_t> order = every_mode(found.fit);
    std::sort(order.begin(), order.end(),
              [&](auto j, auto k) { return rest.energy(j) > rest.energy(k); });
    std::vector<bool> is_kept(found.fit.lines(), true);
    for (std::size_t i = count; i < order.size(); ++i) is_kept[order[i]] = false;
    for (std::size_t k = is_kept.size(); k-- > 0;) {
      if (!is_kept[k]) found.variances.erase(found.variances.begin() + std::ptrdiff_t(k));
    }
    found.fit = found.fit.refitted(found.fit.model().keeping(is_kept), 0);
  }

  /// The best model under coloured noise, from the lines that were found in white noise.
  Scored in_colour(const Scored& white) const {
    Scored best = coloured(white);
    const bool is_red = has_terms(best);
    if (is_red) best = grown(refitted(best, best.fit.model()), true);
    // Those lines may have taken the place of red noise.
    if (white.modes() > 0 && (is_red || slow_lines(best) > 0)) {
      Scored other = grown(coloured(scored(Fit(design_))), true);
      if (!beats(best, other)) best = std::move(other);
    }
    return without_resonances(pruned(std::move(best)));
  }

  Model with_line(Model model, const DampedStart& start) const {
    // Only the mean of complex data lies at exactly 0.
    const double theta = record_.is_complex && start.theta == 0 ? 1e-12 : start.theta;
    model.add(theta, Origin::search, infinity).decay = start.decay;
    return model;
  }

  const ContinuousNoise& noise_of(const Scored& state, std::size_t c) const {
    return design_.whitener(state.fit.noise(), c).noise();
  }

  Scored scored(const Fit& fit) const {
    const auto keep = [](const NoiseSeries& own, const ContinuousNoise& noise) {
      return Whitener(own.sampling, noise, own.gaps);
    };
    return {fit.under(design_.chosen_noise(fit.model(), fit.noise(), keep)),
            design_.likelihood(fit.model(), fit.noise())};
  }

  Scored refitted(const Scored& state, Model start) const {
    return scored(state.fit.refitted(std::move(start), damped_trial_steps));
  }

  /// Schwarz's penalty.
  double penalty(const ContinuousNoise& noise) const {
    double parameters = 0;
    for (const NoiseTerm& term : noise.terms) parameters += term.theta > 0 ? 3 : 2;
    return parameters * std::log(values_) / 2;
  }

  /// The same lines, with the noise of each channel chosen anew, and a resonance offered at `hump`.
  Scored coloured(const Scored& state, double hump = 0) const {
    const auto choose = [&](const NoiseSeries& own, const ContinuousNoise& start) {
      const auto worth = [&](const Whitener& filter) {
        return log_likelihood(own, filter) - penalty(filter.noise());
      };
      Whitener chosen =
          select_noise(own, hump > 0 ? add_resonance(own, start, hump).noise() : start);
      Whitener white(own.sampling, {{}, chosen.noise().jitter}, own.gaps);
      return worth(chosen) > worth(white) ? chosen : white;
    };
    return scored(
        state.fit.under(design_.chosen_noise(state.fit.model(), state.fit.noise(), choose)));
  }

  bool has_terms(const Scored& state) const {
    for (std::size_t c = 0; c < record_.channels(); ++c) {
      if (!noise_of(state, c).terms.empty()) return true;
    }
    return false;
  }

  double slow_lines(const Scored& state) const {
    const std::vector<Line>& lines = state.fit.model().lines;
    return double(std::count_if(lines.begin() + 1, lines.end(),
                                [&](const Line& line) { return is_slow(line); }));
  }
  bool is_slow(const Line& line) const {
    return std::abs(line.theta) < slow_cycles / design_.length + std::abs(line.decay) / pi;
  }

  /// The gain in log-likelihood that noise gives its best line with the chance `false_alarm`.
  ///
  /// At one frequency and rate the gain u is a gamma variate, of the shape `channels`. Both have
  /// the spread of the line's times for their metric, so the search covers the area pi T parts / 2.
  /// The Euler characteristic of that field gives (T parts / 4) (2 u - 1) exp(-u) for one channel.
  double threshold(double redundancy) const {
    const double channels = double(record_.channels()) / redundancy;
    double gain = channels + 10;
    for (int round = 0; round < 3; ++round) {
      const double excess = std::max(squared_modulus(gain - channels + 1) / gain, 1.0);
      const double looks = design_.length * double(record_.parts()) / 2 * excess;
      gain = chi_squared_upper_quantile(false_alarm_ / looks, 2 * channels) / 2;
    }
    return redundancy * gain;
  }

  /// The values of a channel over the degrees of freedom that this many lines leave.
  double loss_of_freedom(std::size_t modes) const {
    const double used = double(modes) * (2 + 2 / double(record_.channels())) + 1;
    return values_ / std::max(values_ - used, 1.0);
  }

  /// The penalised log-likelihood, by which any two models are compared.
  double merit(const Scored& state) const {
    double sum = state.likelihood;
    for (std::size_t k = 1; k <= state.modes(); ++k) sum -= white_threshold_ * loss_of_freedom(k);
    for (std::size_t c = 0; c < record_.channels(); ++c) sum -= penalty(noise_of(state, c));
    return sum;
  }

  /// A slow line takes up the few values from which red noise is estimated, and so gains once more
  /// as that noise shrinks. Against red noise it therefore pays twice.
  bool beats(const Scored& more, const Scored& fewer) const {
    const double slow = has_terms(fewer) ? slow_lines(more) - slow_lines(fewer) : 0;
    return merit(more) > merit(fewer) + slow * white_threshold_;
  }

  /// Whether line k of `more` explains enough of what `fewer` leaves, against the noise that the
  /// line itself meets.
  bool stands_out(const Scored& more, std::size_t k, const Scored& fewer) const {
    const double values = values_ * double(record_.channels());
    const double gain = values / 2 * std::expm1(2 * (more.likelihood - fewer.likelihood) / values);
    const Innovations rest(design_, more.fit);
    const Innovations::Level level = rest.level(k);
    const double least =
        threshold(std::clamp(level.along_mode, rest.redundancy(), double(record_.channels()))) *
        loss_of_freedom(more.modes());
    return gain > least * std::max(level.in_band, 1.0) * level.in_time;
  }

  /// The best fit with one more line, new or split from another, if a start promises enough. The
  /// last line is the new one.
  std::optional<Scored> extended(const Scored& state, double least_gain, bool is_coloured) const {
    const Innovations rest(design_, state.fit);
    std::vector<std::size_t> crowded;
    for (const std::vector<std::size_t>& crowd : crowds(state.fit, least_crowd)) {
      if (least_gain > 0) crowded.insert(crowded.end(), crowd.begin(), crowd.end());
    }
    const DampedStart fresh = rest.strongest(crowded);
    DampedStart offset;
    std::size_t parent = 0;
    for (std::size_t k = 1; k < state.fit.lines(); ++k) {
      if (std::count(crowded.begin(), crowded.end(), k) > 0) continue;
      const DampedStart own = rest.split(k);
      if (own.gain <= offset.gain) continue;
      offset = own;
      parent = k;
    }
    const double least = least_promise * std::max({least_gain, fresh.gain, offset.gain});
    std::optional<Scored> best;
    const auto attempt = [&](Model start) {
      fold_damped_lines(design_, start);
      Scored trial = refitted(state, std::move(start));
      if (!best || trial.likelihood > best->likelihood) best = std::move(trial);
    };
    if (fresh.gain > std::max(least, 2 * least_promise * least_gain))
      attempt(with_line(state.fit.model(), fresh));
    if (offset.gain > least) attempt(with_split(state.fit.model(), parent, offset));
    if (best && is_coloured) best = coloured(*best);
    return best;
  }

  Model with_split(Model model, std::size_t k, const DampedStart& offset) const {
    if (!record_.is_complex && is_fixed(model.lines[k].theta, false) &&
        2 * pi * std::abs(offset.theta) > std::abs(offset.decay)) {
      // The two halves of a real pole are each other's mirror images, and so still one line.
      model.lines[k].theta = std::abs(model.lines[k].theta - std::abs(offset.theta));
      return model;
    }
    for (Complex& amplitude : model.lines[k].amplitudes) amplitude /= 2;
    model.lines.push_back(model.lines[k]);
    for (const double side : {-1, 1}) {
      Line& half = side < 0 ? model.lines[k] : model.lines.back();
      half.theta += side * offset.theta;
      set_decay(design_, half, half.decay + side * offset.decay);
    }
    return model;
  }

  /// Adds lines while each passes the threshold, and returns the last model whose new line stood
  /// out from its own surroundings too.
  Scored grown(Scored state, bool is_coloured) const {
    Scored best = state;
    for (int doubtful = 0; doubtful < most_doubtful_lines && state.modes() < most_;) {
      std::optional<Scored> more = extended(state, white_threshold_, is_coloured);
      if (!more || !beats(*more, state)) break;
      ++doubtful;
      if (stands_out(*more, more->modes(), state)) {
        best = *more;
        doubtful = 0;
      }
      state = std::move(*more);
    }
    return best;
  }

  std::vector<DampedPrecision> variances(const Scored& state) const {
    std::vector<DampedPrecision> found =
        damped_precision(design_, state.fit.noise(), state.fit.model());
    const Innovations rest(design_, state.fit);
    for (std::size_t k = 1; k < found.size(); ++k) {
      const Innovations::Level level = rest.level(k);
      DampedPrecision& own = found[k];
      for (double* each : {&own.theta, &own.decay, &own.log_amplitude, &own.log_top, &own.phase})
        *each *= level.along_mode * level.in_band * level.in_time * loss_of_freedom(state.modes());
    }
    return found;
  }

  /// Drops lines that later ones have made needless, the least certain first.
  Scored pruned(Scored state) const {
    for (bool has_dropped = true; has_dropped && state.modes() > 0;) {
      has_dropped = false;
      const std::vector<DampedPrecision> errors = variances(state);
      std::vector<std::size_t> order = every_mode(state.fit);
      std::sort(order.begin(), order.end(),
                [&](auto a, auto b) { return errors[a].log_top > errors[b].log_top; });
      for (const std::size_t k : order) {
        if (state.fit.line(k).evidence.is_accepted) continue;
        const bool rivals_noise = has_terms(state) && is_slow(state.fit.line(k));
        if (!rivals_noise && errors[k].log_top * 2 * doubtful_thresholds * white_threshold_ < 1)
          continue;
        std::vector<bool> is_kept(state.fit.lines(), true);
        is_kept[k] = false;
        Scored fewer = refitted(state, state.fit.model().keeping(is_kept));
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
  /// them. Where there is such a hump, a term of the noise may take their place.
  Scored without_resonances(Scored state) const {
    for (std::size_t k = state.modes(); k > 0; k = std::min(k - 1, state.modes())) {
      const Line line = state.fit.line(k);
      std::vector<bool> is_kept = {true};
      for (std::size_t j = 1; j < state.fit.lines(); ++j)
        is_kept.push_back(!is_near(line, state.fit.theta(j)));
      const bool is_alone = std::count(is_kept.begin(), is_kept.end(), false) == 1;
      if (is_alone && Innovations(design_, state.fit).level(k).in_band <= 1) continue;
      Scored rival = coloured(scored(state.fit.refitted(state.fit.model().keeping(is_kept), 0)),
                              std::abs(line.theta));
      if (merit(rival) > merit(state)) state = pruned(grown(std::move(rival), true));
    }
    return state;
  }

  const DirectDesign& design_;
  const Record& record_;
  double false_alarm_;
  std::optional<std::size_t> count_;
  std::size_t most_ = 0;
  /// The real numbers in a channel, on average.
  double values_ = 0;
  /// For independent channels.
  double white_threshold_ = 0;
};

}  // namespace

DampedFit search_damped_lines(const DirectDesign& design, double false_alarm,
                              std::optional<std::size_t> count) {
  return DampedSearch(design, false_alarm, count).run();
}

DampedFit separate_damped_lines(const DirectDesign& design, double false_alarm) {
  return DampedSearch(design, false_alarm, std::nullopt).run_separately();
}

}  // namespace koopspec::detail
