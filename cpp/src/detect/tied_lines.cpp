#include "detect/tied_lines.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detect/predictions.hpp"
#include "model/basis_search.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr int most_prediction_rounds = 6;

/// Improves a fit and its lattice in place.
class LatticeProposer {
 public:
  LatticeProposer(LatticeFit& state, Judge& judge)
      : fit_(state.fit),
        lattice_(state.lattice),
        judge_(judge),
        thresholds_(judge.thresholds),
        bin_(1 / fit_.design().length) {}

  /// Moves the lines that are within their errors of the lattice onto it, and refits. Returns
  /// false, with nothing changed, if there is nothing to tie or the fit suffers.
  bool tie() {
    const std::vector<MeasuredLine> lines = measured_lines(fit_);
    Model model = fit_.model();
    std::size_t tied = 0;
    double summed_noise = 0;
    double highest_noise = 0;
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      Line& line = model.lines[k];
      if (!lattice_.explains(k) || fit_.is_fixed(k)) continue;
      // A known line would have to pin its basic frequencies.
      if (line.origin == Origin::known) return false;
      if (!tie_if_near(line, lines[k].error, lattice_.integers[k], lattice_)) continue;
      summed_noise += line.evidence.level;
      highest_noise = std::max(highest_noise, line.evidence.level);
      ++tied;
    }
    if (tied <= lattice_.rank) return false;
    const double allowed = periodogram().mean() +
                           thresholds_.most_tying_loss * (summed_noise + 4 * highest_noise) * 2 /
                               double(fit_.record().count) +
                           fit_.noise().rounding_level();
    Fit trial = fit_.refitted(std::move(model), final_steps);
    if (trial.lines() != fit_.lines() || !(left_by(trial) <= allowed)) return false;
    adopt(std::move(trial));
    return true;
  }

  /// Adds the combinations that are significant where the basis predicts them. A lattice that
  /// `is_grown` has had its first round, and goes on only while that halves the residual.
  void add_predicted(bool is_grown) {
    double left = infinity;
    for (int round = is_grown ? 1 : 0; round < most_prediction_rounds; ++round) {
      const std::vector<Prediction> predictions =
          free_places(fit_, lattice_, neighbouring_combinations(fit_, lattice_),
                      least_tied_separation, thresholds_);
      const bool has_stalled = 2 * left_by(fit_) > std::exchange(left, left_by(fit_)) && is_grown;
      if (!has_stalled && add_prominent(predictions, round, is_grown)) continue;
      const bool has_room = fit_.lines() + predictions.size() <= room_for_lines(fit_.record());
      if ((is_grown && !has_room) || !add_hidden(predictions, round)) return;
    }
  }

 private:
  const Periodogram& periodogram() const { return judge_.periodograms.of(fit_); }
  double left_by(const Fit& fit) const { return judge_.periodograms.of(fit).mean(); }

  double summed_variance(const Fit& fit) const { return left_by(fit) + fit.variance_of_lines(); }

  /// Tries the predicted lines that the periodogram shows. Returns whether any were added.
  bool add_prominent(std::vector<Prediction> tried, int round, bool is_grown) {
    drop_if(tried, [](const Prediction& each) { return each.is_hidden; });
    const double looks = judge_.predicted_looks(tried.size(), round);
    // The test needs a height of at least this. The periodogram at the nearest point of its grid,
    // over a rough level, may well show only half of it.
    const double least_height = std::log(looks / thresholds_.false_alarm) / 2;
    drop_if(tried, [&](const Prediction& each) {
      return !stands_out(fit_, periodogram(), each.theta, least_height);
    });
    if (is_grown) drop_late_aliases(tried, fit_, lattice_, thresholds_);
    const double most_left = thresholds_.most_rise * left_by(fit_) + fit_.noise().rounding_level();
    return (is_grown ? is_worth_a_fit(tried, fit_, periodogram()) : !tried.empty()) &&
           propose(fit_.model(), tried, looks, most_left);
  }

  /// Ties the strays and tries all the predicted lines at once, if most of the residual lies about
  /// hidden ones.
  bool add_hidden(const std::vector<Prediction>& tried, int round) {
    const double most_left = thresholds_.most_left_by_hidden * left_by(fit_);
    if (most_left <= fit_.noise().largest_rounding()) return false;
    double share = 0;
    for (const Prediction& each : tried) {
      if (each.is_hidden) share += periodogram().share_near(each.theta, hidden_reach * bin_);
    }
    if (!(share > 0.5)) return false;
    Model model = fit_.model();
    for (std::size_t k = 1; k < fit_.lines(); ++k) {
      if (!is_stray(fit_, lattice_, k)) continue;
      model.lines[k].theta += wrapped(lattice_.frequency(lattice_.integers[k]) - fit_.theta(k));
      model.lines[k].integers = lattice_.integers[k];
    }
    return propose(std::move(model), tried, judge_.predicted_looks(tried.size(), round), most_left);
  }

  /// Adds these lines to the model, and adopts what the Judge leaves of it. Returns false, with
  /// nothing changed, if none is left, they cancel, or the mean of the periodogram is above
  /// `most_left`.
  bool propose(Model model, const std::vector<Prediction>& tried, double looks, double most_left) {
    const double most_variance = thresholds_.most_rise * summed_variance(fit_);
    add_predictions(model, tried, looks, fit_, periodogram());
    // The old lines must keep their places, and only one that is not held can be lost in a fit.
    const auto free_lines = [](const Model& each) {
      return std::count_if(each.lines.begin(), each.lines.end(),
                           [](const Line& line) { return !line.is_held(); });
    };
    const auto free = free_lines(model);
    Fit trial = fit_.refitted(std::move(model), trial_steps);
    if (!(left_by(trial) < most_left)) return false;
    trial = judge_.settle(std::move(trial));
    if (trial.lines() <= fit_.lines() || free_lines(trial.model()) < free ||
        !(left_by(trial) < most_left && summed_variance(trial) < most_variance)) {
      return false;
    }
    adopt(std::move(trial));
    return true;
  }

  void adopt(Fit fit) {
    fit_ = std::move(fit);
    follow_tied_lines(lattice_, fit_);
  }

  Fit& fit_;
  FrequencyLattice& lattice_;
  Judge& judge_;
  const Thresholds& thresholds_;
  double bin_;
};

}  // namespace

TiedResult tie_lines(const SearchResult& search, Judge& judge, std::optional<LatticeFit> state) {
  const double length = search.fit.design().length;
  const bool is_complex = search.fit.record().is_complex;
  std::vector<MeasuredLine> doubted;
  if (!state) {
    if (search.fit.lines() < 3) return {search.fit, std::nullopt, theta_errors(search.fit)};
    doubted = measured_lines(search.fit);
    state = {search.fit, find_lattice(doubted, length, is_complex)};
    if (!is_doubtful(state->lattice, doubted, length, judge.thresholds.false_alarm))
      doubted.clear();
    if (state->lattice.evidence == 0 || !LatticeProposer(*state, judge).tie())
      return {search.fit, state->lattice, theta_errors(search.fit)};
  }
  auto& [fit, lattice] = *state;
  const std::size_t searched = fit.lines();
  // A search that was cut short has left stronger lines than any that could be predicted.
  if (!search.is_truncated)
    LatticeProposer(*state, judge).add_predicted(search.lattice.has_value());
  std::vector<double> errors = theta_errors(fit);
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (fit.line(k).is_tied()) errors[k] = lattice.error(lattice.integers[k]);
  }
  // A doubtful relation must not shrink an error bar.
  for (std::size_t k = 1; k < doubted.size(); ++k)
    errors[k] = std::max(errors[k], std::hypot(doubted[k].error, fit.theta(k) - doubted[k].theta));
  // If a leading line came only by prediction, the basis was chosen to suit its harmonics.
  const std::vector<MeasuredLine> lines = measured_lines(fit, errors);
  const auto later = lines.begin() + std::ptrdiff_t(searched);
  double heaviest = 0;
  for (auto each = later; each != lines.end(); ++each) heaviest = std::max(heaviest, each->weight);
  const auto is_heavier = [&](const MeasuredLine& line) { return line.weight > heaviest; };
  if (heaviest > 0 &&
      std::size_t(std::count_if(lines.begin() + 1, later, is_heavier)) < lattice.rank)
    lattice = find_lattice(lines, length, is_complex);
  return {std::move(fit), std::move(lattice), std::move(errors)};
}

}  // namespace koopspec::detail
