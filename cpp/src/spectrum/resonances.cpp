#include "spectrum/resonances.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "spectrum/pole_fit.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A window of R full widths on each side keeps 1 - pi / (2 R) of the information on the width, and
// less for a pair. It shrinks to the second size if its dispersion is beyond chance.
constexpr double window_widths = 40;
constexpr double narrow_window_widths = 8;
constexpr double most_dispersion = 2;
// If the model is still off by more than this mean square, the peak is no pole.
constexpr double most_misfit = 0.3;
// The poles on each side that are fitted together with one.
constexpr std::size_t neighbours = 1;
// A cell is a share of the nearest pole's width, plus the last share of its distance. The first is
// the second number over the fourth root of the width in bins, but at most the first number. The
// bias of the width is then under a fifth of its standard error.
constexpr double widest_cell = 0.25;
constexpr double cell_widths = 0.5;
constexpr double cell_growth = 1.0 / 7;
constexpr std::size_t fewest_cells = 12;
// The gains in log-likelihood that admit one more parameter (p = 0.014), and one more pole, for
// which noise has some hundred places and widths to choose from (about 1 window in 1000).
constexpr double parameter_penalty = 3;
constexpr double pole_penalty = 11;
// The same for two poles in place of one, and for another shape: the likelier of the two is taken.
constexpr double shape_penalty = 6;
// A score test, or a step in place of a pole, shows at least this share of the true gain.
constexpr double promised_share = 0.55;
// Two poles are tried in place of one if a flatter top gains this much.
constexpr double flat_top_gain = 1;
constexpr int most_moves = 4;
constexpr int most_visits = 3;
// In all. The lowest peaks of a spectrum that has dozens keep the figures of their seeds.
constexpr std::size_t visit_budget = 64;
// Once so many in a row are no resolved poles, as the crests of a ripple and faint lines are not,
// only a peak that is this many times as wide as those is still fitted.
constexpr std::size_t most_misfits = 6;
constexpr double distinct_width = 3;

struct Resonance {
  double theta, width, weight, theta_std, width_std;
};

/// Frequencies lie in (0, 1) here, so that a window of complex data can span 1/2.
struct Candidate {
  PeakShape shape;
  Resonance result;
  /// If not, it is a shoulder or a hump, which serves only as background.
  bool is_listed = true;
  /// If not, it has paid for itself already.
  bool is_seed = true;
  double widths = window_widths;
  int visits = 0;
  bool is_due = true;
};

PeakShape pole_at(double theta, double width, double height) {
  PeakShape pole;
  pole.log_height = {std::log(height), true};
  pole.theta = {theta, true};
  pole.log_width = {std::log(width), true};
  // The skews of a mode's displacement, velocity and acceleration are -1, 1 and 3 times its damping
  // ratio, which is half of this. To fit a skew freely would cost a pair a third of its precision.
  pole.skew = {0, true, width / (std::abs(std::remainder(theta, 0.5)) + width)};
  return pole;
}

/// What `values` values of a periodogram gain in log-likelihood if their level grows by `ratio`.
double step_gain(double values, double ratio) { return values * (ratio - 1 - std::log(ratio)); }

/// Chooses the model of one window. Its pole 0 is the one in question.
class Selection {
 public:
  Selection(const PoleLikelihood& likelihood, PoleModel start, double bandwidth)
      : likelihood_(likelihood),
        bandwidth_(bandwidth),
        model_(likelihood.maximised(std::move(start))) {}

  /// Takes the extension that gains most over its penalty, for as long as there is one. A second
  /// pole must so beat a single peak of another shape.
  PoleModel extended() {
    for (int move = 0; move < most_moves && std::isfinite(model_.log_likelihood); ++move) {
      best_ = model_;
      surplus_ = 0;
      try_freeing([](PoleModel& model) -> Parameter& { return model.floor[2]; });
      try_freeing([](PoleModel& model) -> Parameter& { return model.poles[0].skew; });
      if (!model_.poles[0].exponent.is_free) try_shapes();
      try_another_pole();
      if (surplus_ == 0) break;
      model_ = best_;
    }
    return model_;
  }

  /// Whether pole 0 lies on a heavier pole or on its skirts, and that would do almost as well
  /// alone.
  bool is_redundant() const {
    const PeakShape& own = model_.poles[0];
    double penalty = 0;
    bool is_clear = true;
    for (const PeakShape& other : model_.poles) {
      const double distance = std::abs(other.theta.value - own.theta.value);
      const bool is_heavier = other.log_height.value + other.log_width.value >
                              own.log_height.value + own.log_width.value;
      is_clear = is_clear && (&other == &own || distance > other.width() + own.width());
      if (!is_heavier || distance > window_widths / 2 * other.width()) continue;
      penalty = std::max(penalty, own.width() < other.width() / 3 ? pole_penalty : shape_penalty);
    }
    if (penalty == 0) return false;
    PoleModel without = model_;
    without.poles.erase(without.poles.begin());
    // No refit makes up for a pole that is much missed, and that lies clear of the others.
    const double loss =
        model_.log_likelihood - likelihood_.maximised(without, infinity).log_likelihood;
    if (is_clear && loss > squared_modulus(penalty) * 4) return false;
    return likelihood_.maximised(without).log_likelihood > model_.log_likelihood - penalty;
  }

 private:
  void consider(const PoleModel& trial, double penalty) {
    const double surplus =
        (trial.log_likelihood - model_.log_likelihood) / model_.dispersion - penalty;
    if (!(surplus > surplus_)) return;
    surplus_ = surplus;
    best_ = trial;
  }

  template <class Choose>
  void try_freeing(const Choose& choose) {
    PoleModel trial = model_;
    Parameter& parameter = choose(trial);
    if (parameter.is_free && parameter.prior == infinity) return;
    parameter = {parameter.value, true};
    consider(likelihood_.maximised(std::move(trial),
                                   promised_share * parameter_penalty * model_.dispersion),
             parameter_penalty);
  }

  void try_shapes() {
    PoleModel trial = model_;
    trial.poles[0].exponent.is_free = true;
    trial = likelihood_.maximised(std::move(trial), flat_top_gain * model_.dispersion);
    consider(trial, shape_penalty);
    if (trial.poles[0].exponent.value < 1) try_split();
  }

  /// Two poles that were fitted as one lie near the ends of its half-power band.
  void try_split() {
    PoleModel trial = model_;
    const PeakShape whole = trial.poles[0];
    const double width = whole.width(), height = 2 * std::exp(whole.log_height.value);
    if (width < 2 * bandwidth_) return;
    trial.poles[0] = pole_at(whole.theta.value - 0.6 * width, 0.45 * width, height);
    trial.poles.push_back(pole_at(whole.theta.value + 0.6 * width, 0.45 * width, height));
    try_resolving(std::move(trial), shape_penalty);
  }

  /// Starts a pole on the run of cells that most exceeds the model.
  void try_another_pole() {
    const std::vector<Cell>& cells = likelihood_.cells();
    const std::vector<double>& expected = model_.densities;
    std::vector<double> values(cells.size() + 1), ratios(values);
    for (std::size_t j = 0; j < cells.size(); ++j) {
      values[j + 1] = values[j] + cells[j].values;
      ratios[j + 1] = ratios[j] + cells[j].values * cells[j].power / expected[j];
    }
    double most = promised_share * pole_penalty * model_.dispersion;
    std::optional<PeakShape> pole;
    for (std::size_t run = 1; run < cells.size() / 4; run *= 2) {
      for (std::size_t j = 0; j + run <= cells.size(); ++j) {
        const double count = values[j + run] - values[j];
        const double ratio = (ratios[j + run] - ratios[j]) / count;
        if (!(ratio > 1) || count * squared_modulus(ratio - 1) < 2 * most ||
            step_gain(count, ratio) < most)
          continue;
        most = step_gain(count, ratio);
        pole = pole_at((cells[j].theta + cells[j + run - 1].theta) / 2,
                       std::max(count, 1.0) * bandwidth_, (ratio - 1) * expected[j + run / 2]);
      }
    }
    if (!pole) return;
    PoleModel trial = model_;
    trial.poles.push_back(*pole);
    try_resolving(std::move(trial), pole_penalty);
  }

  /// The last pole must come to lie in the window, and apart from the others. Otherwise it only
  /// mends the shape of a peak, such as a flat top.
  void try_resolving(PoleModel start, double penalty) {
    const PoleModel trial = likelihood_.maximised(std::move(start));
    const PeakShape& added = trial.poles.back();
    const auto overlaps = [&](const PeakShape& other) {
      return std::abs(other.theta.value - added.theta.value) <
             0.6 * (other.width() + added.width()) + 2 * bandwidth_;
    };
    if (likelihood_.covers(added) &&
        std::none_of(trial.poles.begin(), trial.poles.end() - 1, overlaps))
      consider(trial, penalty);
  }

  const PoleLikelihood& likelihood_;
  double bandwidth_;
  PoleModel model_;
  PoleModel best_;
  double surplus_ = 0;
};

/// Visits the candidates in turn, each in a window of its own, until none of them has moved.
class ResonanceFitter {
 public:
  ResonanceFitter(const Fit& fit, const Periodogram& periodogram, const PeakTable& seeds)
      : periodogram_(periodogram),
        is_complex_(fit.record().is_complex),
        bandwidth_(fit.design().noise_bandwidth),
        scale_(squared_modulus(fit.record().unit)) {
    for (std::size_t k = 0; k < fit.lines(); ++k)
      atoms_.push_back(fit.theta(k) - std::floor(fit.theta(k)));
    std::sort(atoms_.begin(), atoms_.end());
    for (std::size_t j = 0; j < seeds.size(); ++j) {
      const double width = std::max(seeds.width[j], bandwidth_);
      const double height = seeds.weight[j] / scale_ / (pi * width) * (is_complex_ ? 2 : 1);
      candidates_.push_back(
          {pole_at(seeds.theta[j] - std::floor(seeds.theta[j]), width, height),
           {seeds.theta[j], seeds.width[j], seeds.weight[j], not_a_number, not_a_number}});
    }
  }

  PeakTable run() {
    // The highest go first, since their skirts are the background of the others.
    const auto priority = [](const Candidate& candidate) {
      return std::tuple(candidate.is_due, -candidate.visits, candidate.shape.log_height.value);
    };
    const std::size_t budget = std::min(4 * most_visits * candidates_.size(), visit_budget);
    for (std::size_t done = 0; done < budget;) {
      std::sort(candidates_.begin(), candidates_.end(), [](const auto& a, const auto& b) {
        return a.shape.theta.value < b.shape.theta.value;
      });
      const auto next =
          std::max_element(candidates_.begin(), candidates_.end(),
                           [&](const auto& a, const auto& b) { return priority(a) < priority(b); });
      if (!next->is_due) break;
      next->is_due = false;
      if (misfits_.size() >= most_misfits &&
          next->shape.width() < distinct_width * max_of(misfits_)) {
        continue;
      }
      visit(std::size_t(next - candidates_.begin()));
      ++done;
    }
    PeakTable found;
    for (const Candidate& candidate : candidates_) {
      const Resonance& own = candidate.result;
      if (candidate.is_listed)
        found.add(own.theta, own.width, own.weight, {own.theta_std, own.width_std});
    }
    return found;
  }

 private:
  double theta(std::size_t i) const { return candidates_[i].shape.theta.value; }

  /// It stops short of frequency 0, where a trend may lie, and of the poles that are not fitted.
  std::pair<double, double> window(std::size_t i) const {
    const double reach = candidates_[i].widths * (candidates_[i].shape.width() + bandwidth_);
    double low = std::max({theta(i) - reach, theta(i) / 4, bandwidth_});
    double high = std::min(theta(i) + reach, is_complex_ ? 1 - (1 - theta(i)) / 4 : 0.5);
    if (i > neighbours)
      low = std::max(low, (theta(i - neighbours) + theta(i - neighbours - 1)) / 2);
    if (i + neighbours + 1 < candidates_.size())
      high = std::min(high, (theta(i + neighbours) + theta(i + neighbours + 1)) / 2);
    return {low, high};
  }

  /// Leaves out the notch that the fit of each atom cuts.
  std::vector<Cell> cells(double low, double high, const std::vector<PeakShape>& poles) const {
    std::vector<Cell> found;
    std::vector<double> room, finest;
    for (const PeakShape& pole : poles) {
      const double width = pole.width();
      finest.push_back(
          width * std::min(cell_widths / std::sqrt(std::sqrt(width / bandwidth_)), widest_cell));
    }
    const std::int64_t end = periodogram_.nearest(high);
    for (std::int64_t first = periodogram_.nearest(low); first < end;) {
      const double from = periodogram_.theta(double(first));
      const auto atom = std::lower_bound(atoms_.begin(), atoms_.end(), from - bandwidth_);
      const std::int64_t notch =
          atom == atoms_.end() ? end : periodogram_.nearest(*atom - bandwidth_);
      if (notch <= first) {
        ++first;
        continue;
      }
      double span = infinity;
      for (std::size_t k = 0; k < poles.size(); ++k)
        span = std::min(span, finest[k] + cell_growth * std::abs(from - poles[k].theta.value));
      const std::int64_t points = periodogram_.nearest(std::max(span, 0.7 * bandwidth_));
      const auto count =
          std::size_t(std::clamp<std::int64_t>(points, 1, std::min(notch, end) - first));
      const double* power = periodogram_.view(first, count, room);
      span = periodogram_.theta(double(count));
      found.push_back({periodogram_.theta(double(first) + double(count - 1) / 2), span,
                       std::reduce(power, power + count) / double(count), span / bandwidth_});
      first += std::int64_t(count);
    }
    return found;
  }

  /// Candidate i and its neighbours. Of one beyond the window, only the height is free.
  PoleModel start(std::size_t i, double low, double high) const {
    PoleModel model;
    model.poles = {candidates_[i].shape};
    const std::size_t end = std::min(i + neighbours + 2, candidates_.size());
    for (std::size_t j = i - std::min(i, neighbours + 1); j < end; ++j) {
      const bool is_hidden = j < i ? theta(j + 1) < low : j == i || theta(j - 1) > high;
      if (is_hidden) continue;
      PeakShape& pole = model.poles.emplace_back(candidates_[j].shape);
      pole.theta.is_free = pole.log_width.is_free = low < theta(j) && theta(j) < high;
    }
    // A skew that suited another window could make the density negative in this one.
    for (PeakShape& pole : model.poles) {
      pole.skew = pole_at(pole.theta.value, pole.width(), 1).skew;
      pole.skew.is_free = pole.theta.is_free;
      pole.exponent.is_free = pole.exponent.is_free && pole.theta.is_free;
    }
    model.poles[0].exponent = {1};
    return model;
  }

  /// Takes the figures of pole k, unless it has run off to be a part of the background.
  bool adopt(Candidate& candidate, const PoleLikelihood& likelihood, const PoleModel& model,
             std::size_t k) const {
    const PeakShape& pole = model.poles[k];
    const double centre = pole.theta.value, width = pole.width();
    if (!likelihood.covers(pole) || !is_sharp(centre - std::nearbyint(centre), width)) return false;
    candidate.shape = pole;
    candidate.result = {is_complex_ ? centre - std::nearbyint(centre) : centre, width,
                        scale_ * likelihood.mass(model, k), std::sqrt(pole.theta.variance),
                        width * std::sqrt(pole.log_width.variance)};
    return true;
  }

  void visit(std::size_t i) {
    const bool may_return = ++candidates_[i].visits < most_visits;
    const auto [low, high] = window(i);
    PoleModel model = start(i, low, high);
    const std::size_t known = model.poles.size();
    std::vector<Cell> stretch = cells(low, high, model.poles);
    if (stretch.size() < fewest_cells) return;
    const double low_power =
        quantile(mapped(stretch, [](const Cell& cell) { return cell.power; }), 0.125);
    model.floor = {{{std::log(low_power / 2), true}, {0, true}, {}}};

    const PoleLikelihood likelihood(std::move(stretch), bandwidth_, is_complex_);
    Selection selection(likelihood, std::move(model), bandwidth_);
    if (candidates_[i].is_seed && selection.is_redundant()) {
      candidates_.erase(candidates_.begin() + std::ptrdiff_t(i));
      for (std::size_t j = i - std::min<std::size_t>(i, 1); j <= i && j < candidates_.size(); ++j)
        candidates_[j].is_due = true;
      return;
    }
    model = selection.extended();
    if (!std::isfinite(model.log_likelihood)) return;
    if (model.dispersion > most_dispersion && candidates_[i].widths > narrow_window_widths) {
      candidates_[i].widths = narrow_window_widths;
      candidates_[i].is_due = true;
      --candidates_[i].visits;
      return;
    }
    const bool is_pole =
        model.dispersion <= most_dispersion || likelihood.misfit(model) <= most_misfit;
    misfits_.push_back(candidates_[i].shape.width());
    if (is_pole && model.poles[0].width() > bandwidth_) misfits_.clear();
    if (!is_pole) return;
    likelihood.set_variances(model);

    const PeakShape before = candidates_[i].shape;
    if (!adopt(candidates_[i], likelihood, model, 0)) return;
    // The window and its cells were cut for the old figures.
    const PeakShape& after = model.poles[0];
    const bool has_moved =
        model.poles.size() > known ||
        std::abs(std::log((after.width() + bandwidth_) / (before.width() + bandwidth_))) > 0.6 ||
        std::abs(after.theta.value - before.theta.value) > after.width() + bandwidth_;
    candidates_[i].is_due = has_moved && may_return;
    for (std::size_t k = known; k < model.poles.size(); ++k) {
      Candidate added{};
      added.is_seed = false;
      if (!adopt(added, likelihood, model, k)) continue;
      const PeakShape& pole = model.poles[k];
      std::size_t nearest = 0;
      while (likelihood.cells()[nearest].theta + likelihood.cells()[nearest].span / 2 <
             pole.theta.value)
        ++nearest;
      const double top = model.densities[nearest];
      added.is_listed = top > least_prominence * (top - std::exp(pole.log_height.value));
      added.is_due = added.is_listed;
      candidates_.push_back(added);
    }
  }

  const Periodogram& periodogram_;
  bool is_complex_;
  double bandwidth_;
  double scale_;
  /// Both rise.
  std::vector<double> atoms_;
  std::vector<Candidate> candidates_;
  /// The widths of the peaks since the last resolved pole.
  std::vector<double> misfits_;
};

}  // namespace

PeakTable fit_resonances(const Fit& fit, const Periodogram& periodogram, const PeakTable& seeds) {
  return ResonanceFitter(fit, periodogram, seeds).run();
}

}  // namespace koopspec::detail
