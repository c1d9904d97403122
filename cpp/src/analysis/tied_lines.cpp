#include "analysis/tied_lines.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "analysis/candidates.hpp"
#include "analysis/crowded_lines.hpp"
#include "analysis/known_lines.hpp"
#include "result/basis_search.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. With the frequencies given, lines this close still have 57% of their power to
// themselves.
constexpr double least_tied_separation = 0.5;
// In bins. A predicted line that is less certain than this would need a search.
constexpr double largest_predicted_error = 0.1;
// The predicted lines together get this share of the false-alarm rate, and each round half of what
// is left of it.
constexpr double predicted_share = 0.25;
constexpr int most_prediction_rounds = 6;
// Tying n lines raises the sum of squares by n / 2 times the noise, with a standard deviation of
// sqrt(n / 2). A rise of this many times (n + 4) says that the lines do not lie on the lattice.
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
    double noise = 0;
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
      noise = std::max(noise, result_.judgements[k].level);
      ++tied;
    }
    if (tied <= lattice_.rank) return false;
    periodogram_.update();
    const double allowed = periodogram_.mean() +
                           most_tying_loss * double(tied + 4) * noise * 2 * bin_ +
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

  /// Adds the predicted lines that are significant at this rate. Returns whether there were any.
  bool add_predicted(double false_alarm) {
    std::vector<Prediction> predictions = predicted();
    const auto trials = double(predictions.size());
    // The test needs a height of at least this. The periodogram at the nearest point of its grid,
    // over a rough level, may well show only half of it.
    const double least_height = std::log(trials / false_alarm) / 2;
    const std::size_t old = fit_.lines();
    const std::size_t room = std::min(most_lines, fit_.record.count * fit_.record.parts() / 4);
    std::vector<double> theta, levels;
    std::vector<Combination> integers;
    for (const Prediction& each : predictions) {
      const double level = rough_level(each.theta);
      if (old + theta.size() >= room || !stands_out(each.theta, least_height, level)) continue;
      theta.push_back(each.theta);
      levels.push_back(level);
      integers.push_back(each.integers);
    }
    if (theta.empty()) return false;

    const FitState before(fit_, result_);
    const std::vector<Judgement> judged = result_.judgements;
    fit_.add(theta, levels);
    for (std::size_t j = 0; j < theta.size(); ++j) fit_.constraints[old + j].integers = integers[j];
    fit_.refine(LineFit::trial_steps);
    bool is_sound = fit_.lines() == old + theta.size();
    if (is_sound) {
      judge_held_lines(fit_, periodogram_, thresholds_, result_);
      std::vector<bool> is_kept(fit_.lines(), true);
      for (std::size_t k = 0; k < fit_.lines(); ++k) {
        double& p_value = result_.judgements[k].p_value;
        p_value =
            k < old ? judged[k].p_value : p_value * trials * thresholds_.false_alarm / false_alarm;
        is_kept[k] = k < old || (p_value <= thresholds_.false_alarm && fit_.is_tied(k));
      }
      is_sound = std::size_t(std::count(is_kept.begin(), is_kept.end(), true)) > old &&
                 keep_lines(fit_, result_, is_kept);
    }
    if (!is_sound) {
      before.restore(fit_, periodogram_, result_);
      return false;
    }
    periodogram_.update();
    result_.precision = fit_.precision();
    refit_lattice();
    return true;
  }

 private:
  struct Prediction {
    double theta;
    Combination integers;
  };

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

  /// The combinations one or two steps from a line, where there is room for another line.
  std::vector<Prediction> predicted() const {
    std::set<std::pair<int, Combination>> near;
    std::set<double> taken;
    std::set<double> free;
    for (std::size_t k = 0; k < fit_.lines(); ++k) {
      (fit_.is_tied(k) ? taken : free).insert(fit_.theta(k));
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
    for (auto [order, integers] : near) {
      double theta = lattice_.frequency(integers);
      if (!fit_.record.is_complex && theta < 0) {
        theta = -theta;
        for (int& k : integers) k = -k;
      }
      const bool is_at_end =
          std::abs(theta) < fewest_cycles * bin_ ||
          (!fit_.record.is_complex && 0.5 - theta < least_tied_separation * bin_);
      if (is_at_end || distance(theta, taken) < least_tied_separation * bin_ ||
          distance(theta, free) < bin_ ||
          lattice_.error(integers) > largest_predicted_error * bin_) {
        continue;
      }
      taken.insert(theta);
      found.push_back({theta, integers});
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

  bool stands_out(double theta, double least_height, double level) const {
    const double height = periodogram_.values(periodogram_.nearest(theta), 1)[0];
    const bool is_rounding =
        periodogram_.mean() <= fit_.largest_rounding() &&
        height * 2 / double(fit_.record.parts()) * bin_ <= fit_.largest_rounding();
    return !is_rounding &&
           height > level * (1 + (least_height - 1) / std::sqrt(double(fit_.record.channels())));
  }

  LineFit& fit_;
  Periodogram& periodogram_;
  const Thresholds& thresholds_;
  SearchResult& result_;
  FrequencyLattice& lattice_;
  double bin_;
};

}  // namespace

std::vector<MeasuredLine> measured_lines(const LineFit& fit, const SearchResult& result) {
  std::vector<MeasuredLine> lines;
  lines.reserve(fit.lines());
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    double weight = 0;
    for (std::size_t c = 0; c < fit.record.channels(); ++c) {
      weight += fit.record.summary(c).weight * squared_modulus(fit.amplitude(k, c));
    }
    const double error = std::sqrt(result.judgements[k].level * result.precision[k].theta_variance);
    lines.push_back(measured_line(fit.theta(k), error, weight, double(fit.record.count)));
  }
  return lines;
}

std::optional<FrequencyLattice> tie_lines(LineFit& fit, Periodogram& periodogram,
                                          const Thresholds& thresholds, SearchResult& result) {
  // The search may end without putting its last rejected lines back into the periodogram.
  if (!result.prominent.empty()) periodogram.update();
  std::optional<FrequencyLattice> lattice = resolve_crowd(fit, periodogram, result);
  if (!lattice) {
    if (fit.lines() < 3) return std::nullopt;
    lattice =
        find_lattice(measured_lines(fit, result), double(fit.record.count), fit.record.is_complex);
    TiedFit tied(fit, periodogram, thresholds, result, *lattice);
    if (lattice->evidence == 0 || !tied.tie()) return lattice;
    double false_alarm = predicted_share / 2 * thresholds.false_alarm;
    for (int round = 0; round < most_prediction_rounds && tied.add_predicted(false_alarm); ++round)
      false_alarm /= 2;
  }
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (!fit.is_tied(k) || !(result.judgements[k].level > 0)) continue;
    result.precision[k].theta_variance =
        squared_modulus(lattice->error(lattice->integers[k])) / result.judgements[k].level;
  }
  return lattice;
}

}  // namespace koopspec::detail
