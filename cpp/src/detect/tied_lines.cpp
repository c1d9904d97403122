#include "detect/tied_lines.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "detect/candidates.hpp"
#include "detect/crowded_lines.hpp"
#include "detect/known_lines.hpp"
#include "model/basis_search.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. With the frequencies given, lines this close still have 57% of their power to
// themselves.
constexpr double least_tied_separation = 0.5;
// In bins. A line this close to another has 0.1% of its power to itself. Such hidden lines can
// also mimic a modulation, so they are believed only if they take away all but this share of the
// residual, which they do in a record without noise.
constexpr double least_hidden_separation = 0.02;
constexpr double most_left_by_hidden = 1e-3;
// In bins. What a fitted line leaves of one that it hides lies within this distance, to 80%.
constexpr double hidden_reach = 2;
// Lines that crowd can cancel each other, or make a fit diverge. So further lines may raise neither
// the residual, nor the sum of it and the variances of the lines, by more than this factor.
constexpr double most_rise = 2;
// In bins. A predicted line that is less certain than this would need a search.
constexpr double largest_predicted_error = 0.1;
// The predicted lines together get this share of the false-alarm rate, and each round half of what
// is left of it.
constexpr double predicted_share = 0.25;
constexpr int most_prediction_rounds = 6;
// Tying a line raises the sum of squares by half of its noise, on average. A rise of this many
// times the sum of the noises and four times the highest says that the lines do not lie on the
// lattice.
constexpr double most_tying_loss = 3;

class TiedFit {
 public:
  TiedFit(LineFit& fit, Periodogram& periodogram, const Thresholds& thresholds,
          SearchResult& result, FrequencyLattice& lattice)
      : fit_(fit),
        periodogram_(periodogram),
        thresholds_(thresholds),
        result_(result),
        lattice_(lattice),
        bin_(1 / double(fit.record.count)) {}

  /// Moves the lines that are within their errors of the lattice onto it, and refits. Returns
  /// false, with nothing changed, if there is nothing to tie or the fit suffers.
  bool tie() {
    const std::vector<MeasuredLine> lines = measured_lines(fit_, result_);
    const FitState before(fit_, result_);
    LineModel model = fit_.residual.model;
    std::vector<Constraint> constraints = fit_.constraints;
    std::size_t tied = 0;
    double summed_noise = 0;
    double highest_noise = 0;
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      const Combination& integers = lattice_.integers[k];
      if (!lattice_.explains(k) || fit_.is_fixed(k)) continue;
      // A known line would have to pin its basic frequencies.
      if (fit_.constraints[k].is_known) return false;
      const double miss = wrapped(lattice_.frequency(integers) - fit_.theta(k));
      if (std::abs(miss) > matching_errors * std::hypot(lines[k].error, lattice_.error(integers)))
        continue;
      model.theta[k] += miss;
      constraints[k].integers = integers;
      summed_noise += result_.judgements[k].level;
      highest_noise = std::max(highest_noise, result_.judgements[k].level);
      ++tied;
    }
    if (tied <= lattice_.rank) return false;
    periodogram_.update();
    const double allowed = periodogram_.mean() +
                           most_tying_loss * (summed_noise + 4 * highest_noise) * 2 * bin_ +
                           fit_.rounding_level();
    fit_.constraints = std::move(constraints);
    fit_.restart(std::move(model));
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      if (fit_.is_tied(k)) fit_.level[k] = result_.judgements[k].summed_level;
    }
    fit_.refine(LineFit::final_steps);
    if (fit_.lines() == lines.size()) {
      periodogram_.update();
      if (periodogram_.mean() <= allowed) {
        result_.precision = fit_.precision();
        refit_lattice();
        return true;
      }
    }
    before.restore(fit_, periodogram_, result_);
    return false;
  }

  /// Adds the combinations that are significant where the basis predicts them.
  void add_predicted() {
    double false_alarm = predicted_share / 2 * thresholds_.false_alarm;
    for (int round = 0; round < most_prediction_rounds; ++round, false_alarm /= 2) {
      const std::vector<Prediction> predictions = predicted();
      if (!add_prominent(predictions, false_alarm) && !add_hidden(predictions, false_alarm)) return;
    }
  }

 private:
  struct Prediction {
    double theta;
    Combination integers;
    /// Whether it is within least_tied_separation of another, or within a bin of a stray.
    bool is_hidden;
  };

  /// Whether a line has its integers but was too far off to be tied, as a hidden line can make it.
  bool is_stray(std::size_t k) const {
    return lattice_.explains(k) && !fit_.is_held(k) && !fit_.is_fixed(k);
  }

  void tie_strays() {
    LineModel model = fit_.residual.model;
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      if (!is_stray(k)) continue;
      model.theta[k] += wrapped(lattice_.frequency(lattice_.integers[k]) - model.theta[k]);
      fit_.constraints[k].integers = lattice_.integers[k];
    }
    fit_.restart(std::move(model));
  }

  /// Tries the predicted lines that the periodogram shows. Returns whether any were added.
  bool add_prominent(std::vector<Prediction> tried, double false_alarm) {
    const auto drop = [&](const auto& is_dropped) {
      tried.erase(std::remove_if(tried.begin(), tried.end(), is_dropped), tried.end());
    };
    drop([](const Prediction& each) { return each.is_hidden; });
    const auto trials = double(tried.size());
    // The test needs a height of at least this. The periodogram at the nearest point of its grid,
    // over a rough level, may well show only half of it.
    const double least_height = std::log(trials / false_alarm) / 2;
    drop([&](const Prediction& each) { return !stands_out(each.theta, least_height); });
    const double most_left = most_rise * periodogram_.mean() + fit_.rounding_level();
    return !tried.empty() &&
           add_significant(FitState(fit_, result_), tried, false_alarm / trials, most_left);
  }

  /// Tries all the predicted lines at once, if most of the residual lies about hidden ones.
  bool add_hidden(const std::vector<Prediction>& tried, double false_alarm) {
    const double most_left = most_left_by_hidden * periodogram_.mean();
    if (most_left <= fit_.largest_rounding()) return false;
    double share = 0;
    for (const Prediction& each : tried) {
      if (each.is_hidden) share += share_near(fit_, periodogram_, each.theta, hidden_reach);
    }
    if (!(share > 0.5)) return false;
    const FitState before(fit_, result_);
    tie_strays();
    return add_significant(before, tried, false_alarm / double(tried.size()), most_left);
  }

  /// Fits these lines, and keeps those with a p-value below `rate`. Goes back to `before`, and
  /// returns false, if there are none, or they cancel, or the mean of the periodogram ends above
  /// `most_left`.
  bool add_significant(const FitState& before, const std::vector<Prediction>& tried, double rate,
                       double most_left) {
    const std::size_t old = fit_.lines();
    const double most_variance = most_rise * summed_variance();
    const std::size_t room = std::min(most_lines, fit_.record.count * fit_.record.parts() / 4);
    std::vector<double> theta, levels;
    for (std::size_t j = 0; j < tried.size() && old + j < room; ++j) {
      theta.push_back(tried[j].theta);
      levels.push_back(rough_level(tried[j].theta));
    }
    const std::vector<Judgement> judged = result_.judgements;
    fit_.add(theta, levels);
    for (std::size_t j = 0; j < theta.size(); ++j)
      fit_.constraints[old + j].integers = tried[j].integers;
    fit_.refine(LineFit::trial_steps);
    bool is_sound = fit_.lines() == old + theta.size();
    if (is_sound) {
      judge_held_lines(fit_, periodogram_, thresholds_, result_);
      std::vector<bool> is_kept(fit_.lines(), true);
      for (std::size_t k = 0; k < fit_.lines(); ++k) {
        double& p_value = result_.judgements[k].p_value;
        p_value = k < old ? judged[k].p_value : p_value * thresholds_.false_alarm / rate;
        is_kept[k] = k < old || (p_value <= thresholds_.false_alarm && fit_.is_tied(k));
      }
      is_sound = periodogram_.mean() < most_left &&
                 std::size_t(std::count(is_kept.begin(), is_kept.end(), true)) > old &&
                 keep_lines(fit_, result_, is_kept);
    }
    if (is_sound) periodogram_.update();
    if (!(is_sound && periodogram_.mean() < most_left && summed_variance() < most_variance)) {
      before.restore(fit_, periodogram_, result_);
      return false;
    }
    result_.precision = fit_.precision();
    refit_lattice();
    return true;
  }

  double summed_variance() const {
    double sum = periodogram_.mean();
    for (std::size_t k = 1; k < fit_.lines(); ++k) sum += fit_.variance(k);
    return sum;
  }

  /// Takes the basic frequencies from the tied lines, which lie exactly on the lattice.
  void refit_lattice() {
    lattice_.integers.resize(fit_.lines());
    FrequencyLattice exact = lattice_;
    for (std::size_t k = 0; k < fit_.lines(); ++k) {
      exact.integers[k] = fit_.constraints[k].integers;
      if (fit_.is_tied(k)) lattice_.integers[k] = exact.integers[k];
    }
    const std::vector<MeasuredLine> lines = measured_lines(fit_, result_);
    // The first fit sees the whole of the shift as misfit, and so underrates the precision.
    if (exact.fit(lines) && exact.fit(lines)) {
      exact.integers = std::move(lattice_.integers);
      lattice_ = std::move(exact);
    } else {
      lattice_.fit(lines);
    }
  }

  /// The combinations one or two steps from a line, lowest order first, where there is room.
  std::vector<Prediction> predicted() const {
    std::set<std::pair<int, Combination>> near;
    std::set<double> taken;
    std::set<double> strays;
    std::set<double> free;
    for (std::size_t k = 0; k < fit_.lines(); ++k) {
      const bool is_free = !fit_.is_tied(k) && !is_stray(k);
      const double theta = is_free ? fit_.theta(k) : lattice_.frequency(lattice_.integers[k]);
      (is_free ? free : taken).insert(theta);
      if (is_stray(k)) strays.insert(theta);
      if (k > 0 && !fit_.is_tied(k)) continue;
      for (const int order : {1, 2}) {
        for (const Combination& step : combinations_of_order(lattice_.rank, order)) {
          for (const int sign : {1, -1}) {
            Combination sum = fit_.constraints[k].integers;
            for (std::size_t i = 0; i < lattice_.rank; ++i) sum[i] += sign * step[i];
            near.emplace(order_of(sum), sum);
          }
        }
      }
    }
    std::vector<Prediction> found;
    std::set<double> hidden;
    for (auto [order, integers] : near) {
      double theta = lattice_.frequency(integers);
      if (!fit_.record.is_complex && theta < 0) {
        theta = -theta;
        for (int& k : integers) k = -k;
      }
      const bool is_at_end =
          std::abs(theta) < fewest_cycles * bin_ ||
          (!fit_.record.is_complex && 0.5 - theta < least_tied_separation * bin_);
      const double apart = distance(theta, taken);
      if (is_at_end || std::min(apart, distance(theta, hidden)) < least_hidden_separation * bin_ ||
          distance(theta, free) < bin_ ||
          lattice_.error(integers) > largest_predicted_error * bin_) {
        continue;
      }
      found.push_back({theta, integers,
                       apart < least_tied_separation * bin_ || distance(theta, strays) < bin_});
      (found.back().is_hidden ? hidden : taken).insert(theta);
    }
    return found;
  }

  static double distance(double theta, const std::set<double>& others) {
    if (others.empty()) return 1;
    const auto above = others.lower_bound(theta);
    const double next = above == others.end() ? *others.begin() : *above;
    const double last = above == others.begin() ? *others.rbegin() : *std::prev(above);
    return std::min(std::abs(wrapped(next - theta)), std::abs(wrapped(last - theta)));
  }

  double rough_level(double theta) const {
    const std::size_t half = periodogram_.half_width / 2;
    const std::vector<double> around =
        periodogram_.values(periodogram_.nearest(theta) - std::int64_t(half), 2 * half + 1);
    return level_from_median(around, double(fit_.record.channels())) + fit_.rounding_level();
  }

  bool stands_out(double theta, double least_height) const {
    const double height = periodogram_.values(periodogram_.nearest(theta), 1)[0];
    const bool is_rounding =
        periodogram_.mean() <= fit_.largest_rounding() &&
        height * 2 / double(fit_.record.parts()) * bin_ <= fit_.largest_rounding();
    return !is_rounding &&
           height > rough_level(theta) *
                        (1 + (least_height - 1) / std::sqrt(double(fit_.record.channels())));
  }

  LineFit& fit_;
  Periodogram& periodogram_;
  const Thresholds& thresholds_;
  SearchResult& result_;
  FrequencyLattice& lattice_;
  double bin_;
};

}  // namespace

std::optional<FrequencyLattice> tie_lines(LineFit& fit, Periodogram& periodogram,
                                          const Thresholds& thresholds, SearchResult& result) {
  // The search may end without putting its last rejected lines back into the periodogram.
  if (!result.prominent.empty()) periodogram.update();
  std::optional<FrequencyLattice> lattice = resolve_crowd(fit, periodogram, result);
  const bool is_crowd = lattice.has_value();
  if (!is_crowd) {
    if (fit.lines() < 3) return std::nullopt;
    lattice =
        find_lattice(measured_lines(fit, result), double(fit.record.count), fit.record.is_complex);
  }
  TiedFit tied(fit, periodogram, thresholds, result, *lattice);
  if (!is_crowd && (lattice->evidence == 0 || !tied.tie())) return lattice;
  const std::size_t searched = fit.lines();
  tied.add_predicted();
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (!fit.is_tied(k) || !(result.judgements[k].level > 0)) continue;
    result.precision[k].theta_variance =
        squared_modulus(lattice->error(lattice->integers[k])) / result.judgements[k].level;
  }
  // If the heaviest line came only by prediction, the basis was chosen to suit its harmonics.
  const std::vector<MeasuredLine> lines = measured_lines(fit, result);
  const auto heaviest =
      std::max_element(lines.begin() + 1, lines.end(),
                       [](const auto& a, const auto& b) { return a.weight < b.weight; });
  if (std::size_t(heaviest - lines.begin()) < searched) return lattice;
  return find_lattice(lines, double(fit.record.count), fit.record.is_complex);
}

}  // namespace koopspec::detail
