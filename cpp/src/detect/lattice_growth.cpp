#include "detect/lattice_growth.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "detect/predictions.hpp"
#include "fourier/summit.hpp"
#include "model/basis_search.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t fewest_clear_lines = 8;
constexpr std::size_t most_clear_lines = 64;
constexpr int most_growth_rounds = 10;
// The skirts of a lone line leave it a contrast of about 100, and those of a pair far less.
constexpr double lone_contrast = 64;

/// Whether the heaviest lines hold nearly all of the variance, of which they leave `left`. A short
/// list that is nearly flat, as that of a comb or of sidebands, has no tail to grow.
bool falls_off(std::vector<double> variances, double left, const Thresholds& thresholds) {
  std::sort(variances.rbegin(), variances.rend());
  const double total = std::reduce(variances.begin(), variances.end(), left);
  if (variances.size() < most_clear_lines && 5 * variances[0] < total) return false;
  variances.resize(most_clear_lines);
  return sum_of(variances) > thresholds.least_clear_share * total;
}

/// In bins: how far the maximum of a line of this height over the noise can lie from its frequency.
double summit_reach(double height) {
  // Four standard errors, and the pull of a weaker neighbour.
  return 1.6 / std::sqrt(height) + 0.1;
}

/// The harmonics of each basic frequency that has a series of them, to five times as high as
/// those in the fit; and on a torus, the neighbours of its lines.
std::vector<Combination> further_combinations(const Fit& fit, const FrequencyLattice& lattice,
                                              bool are_judged) {
  std::vector<Combination> found;
  if (lattice.rank > 1) found = neighbouring_combinations(fit, lattice);
  const bool is_complex = fit.record().is_complex;
  for (std::size_t i = 0; i < lattice.rank; ++i) {
    std::vector<int> seen;
    for (const Line& line : fit.model().lines) {
      const int k = line.integers[i];
      if (k != 0 && std::abs(k) == order_of(line.integers))
        seen.push_back(is_complex ? k : std::abs(k));
    }
    if (seen.size() < std::max<std::size_t>(fit.lines() / 4, 2)) continue;
    std::sort(seen.begin(), seen.end(), [](int a, int b) { return std::abs(a) < std::abs(b); });
    // A symmetry may leave only the odd ones, say.
    int stride = 0;
    for (const int k : seen) stride = std::gcd(stride, k - seen[0]);
    // The highest of lines that are not yet judged may be noise.
    const int last = are_judged ? 4 * std::abs(seen.back()) : 10 * std::abs(seen[seen.size() / 2]);
    for (int order = 1; order <= last; ++order) {
      for (const int k : {order, -order}) {
        if ((k > 0 || is_complex) && (k - seen[0]) % stride == 0) found.emplace_back()[i] = k;
      }
    }
  }
  return found;
}

/// Whether the nearest maximum of the periodogram is where a line at `theta` would put it. One
/// that is not has another source, and must not be taken up by a tied line.
bool has_maximum_at(const Fit& fit, const Periodogram& periodogram, double theta) {
  const double bin = 1 / fit.design().length;
  const auto half = std::size_t(bin * double(periodogram.size)) + 1;
  const std::vector<double> power = periodogram.around(theta, half);
  const auto top = std::max_element(power.begin() + 1, power.end() - 1);
  const Summit summit(&*top);
  const auto index = periodogram.nearest(theta) - std::int64_t(half) + (top - power.begin());
  const double miss = std::abs(periodogram.theta(double(index) + summit.offset) - theta) / bin;
  return miss < summit_reach(*top / rough_level(fit, periodogram, theta));
}

/// Whether the integers are so small that no chance relation can have given them. A torus near a
/// resonance needs the precision of a finished search. The heaviest line is the first.
bool has_short_integers(const Model& model, std::size_t rank, const Thresholds& thresholds) {
  double orders = 0;
  for (const Line& line : model.lines) orders += order_of(line.integers);
  const auto count = double(model.lines.size());
  return order_of(model.lines[1].integers) <= 2 &&
         combination_count(rank, int(orders / count) + 1) / 2 < thresholds.most_sparseness * count;
}

/// The heaviest of the lines that need no likelihood, tied; or nothing if they are no lattice.
std::optional<LatticeFit> tie_clear_lines(const Fit& rough, Judge& judge) {
  std::vector<double> variances;
  for (std::size_t k = 1; k < rough.lines(); ++k) variances.push_back(rough.variance(k));
  const double left = judge.periodograms.of(rough).mean();
  if (!falls_off(variances, left, judge.thresholds)) return std::nullopt;
  const double variance = std::reduce(variances.begin(), variances.end(), left);
  const Fit fit = judge.accept_clear_lines(rough);
  if (any_of(fit.model().lines, [](const Line& line) { return line.origin == Origin::known; }))
    return std::nullopt;
  const auto is_clear = [&](auto k) {
    return fit.line(k).evidence.is_accepted && !fit.is_fixed(k);
  };
  std::vector<std::size_t> clear = fit.heaviest_where(is_clear, most_clear_lines);
  clear.insert(clear.begin(), 0);
  const auto are_enough = [&](const std::vector<std::size_t>& chosen) {
    double held = 0;
    for (const std::size_t k : chosen) held += k > 0 ? fit.variance(k) : 0;
    return chosen.size() > fewest_clear_lines &&
           held > judge.thresholds.least_clear_share * variance &&
           double(chosen.size()) > 0.75 * double(clear.size());
  };
  if (!are_enough(clear)) return std::nullopt;

  const std::vector<MeasuredLine> all = measured_lines(fit);
  const auto lines = mapped(clear, [&](std::size_t k) { return all[k]; });
  const double length = fit.design().length;
  FrequencyLattice lattice = find_lattice(lines, length, fit.record().is_complex);
  Model model = fit.model().bare();
  std::vector<std::size_t> tied = {0};
  for (std::size_t j = 1; j < clear.size(); ++j) {
    Line line = fit.line(clear[j]);
    if (!tie_if_near(line, lines[j].error, lattice.integers[j], lattice)) continue;
    model.lines.push_back(std::move(line));
    tied.push_back(clear[j]);
  }
  if (!are_enough(tied) || tied.size() <= 4 * lattice.rank ||
      !has_short_integers(model, lattice.rank, judge.thresholds) ||
      is_doubtful(lattice, lines, length, judge.thresholds.false_alarm)) {
    return std::nullopt;
  }
  lattice.integers = model.integers();
  return LatticeFit{fit.refitted(std::move(model), 1), std::move(lattice)};
}

/// In the units of the periodogram; 0 if no line is tied.
double median_tied_height(const Fit& fit) {
  std::vector<double> variances = {0};
  for (std::size_t k = 1; k < fit.lines(); ++k) {
    if (fit.line(k).is_tied()) variances.push_back(fit.variance(k));
  }
  const Design& design = fit.design();
  return quantile(std::move(variances), 0.5) * double(fit.record().parts()) / 2 *
         squared_modulus(design.total_weight) / design.energy;
}

}  // namespace

bool are_seeds_of_lattice(const std::vector<Candidate>& candidates, const Thresholds& thresholds) {
  const auto height = [](const Candidate& each) { return each.height; };
  return candidates.size() >= lattice_seeds && falls_off(mapped(candidates, height), 0, thresholds);
}

std::optional<LatticeFit> grow_lattice(const Fit& rough, Judge& judge) {
  std::optional<LatticeFit> state = tie_clear_lines(rough, judge);
  if (!state) return state;
  Fit& fit = state->fit;
  FrequencyLattice& lattice = state->lattice;
  const std::size_t clear = fit.lines();
  double looks = 1;
  double left = 0;
  for (int round = 0; round < most_growth_rounds; ++round) {
    follow_tied_lines(lattice, fit);
    const Periodogram& periodogram = judge.periodograms.of(fit);
    std::vector<Combination> tried = further_combinations(fit, lattice, false);
    const bool falls_fast =
        judge.thresholds.fast_fall * periodogram.mean() < std::exchange(left, periodogram.mean());
    drop_if(tried, [&](const Combination& integers) {
      return !falls_fast && is_late_alias(integers, fit.lines(), fit, lattice, judge.thresholds);
    });
    // Each round looks at the places of those before it again.
    looks = std::max(looks, judge.predicted_looks(tried.size(), 0));
    // Nearly the height that the test needs, so that few lines are fitted in vain.
    const double least_height = 0.8 * std::log(looks / judge.thresholds.false_alarm);
    drop_if(tried, [&](const Combination& integers) {
      const double theta = lattice.frequency(integers);
      return !stands_out(fit, periodogram, theta, least_height) ||
             !has_maximum_at(fit, periodogram, theta);
    });
    std::vector<Prediction> places = free_places(fit, lattice, tried, 1, judge.thresholds);
    drop_if(places, [](const Prediction& each) { return each.is_hidden; });
    if (!falls_fast) drop_late_aliases(places, fit, lattice, judge.thresholds);
    if (!is_worth_a_fit(places, fit, periodogram)) break;
    Model model = fit.model();
    add_predictions(model, places, looks, fit, periodogram);
    if (model.lines.size() == fit.lines()) break;
    // New lines are a bin from all others and their frequencies are known, so one step fits them to
    // a few percent. That is under the lines still to come, unless those fall fast.
    fit = fit.refitted(std::move(model), falls_fast ? 2 : 1);
  }
  fit = fit.with_looks(clear, looks);
  if (fit.record().has_gaps) fit = fit.under_refitted_noise().refined(trial_steps);
  fit = judge.settle(std::move(fit));
  lattice.integers = fit.model().integers();
  follow_tied_lines(lattice, fit);
  return state;
}

void drop_unfitted_lines(std::vector<Candidate>& candidates, const Fit& fit,
                         const FrequencyLattice& lattice) {
  if (candidates.empty()) return;
  const double bin = 1 / fit.design().length;
  std::vector<double> places;
  for (const Combination& integers : further_combinations(fit, lattice, true)) {
    const double theta = lattice.frequency(integers);
    places.push_back(fit.record().is_complex ? theta : std::abs(theta));
  }
  const FrequencySet unfitted(std::move(places));
  // Those lines end a series that falls off, so two of them in phase stay below four times its
  // median. A higher maximum has another source, and lies at one of the many places by chance.
  const double highest = 4 * median_tied_height(fit);
  drop_if(candidates, [&](const Candidate& each) {
    if (each.height > highest) return false;
    const double reach = summit_reach(each.height / each.background);
    // Two lines that are not resolved have their maximum elsewhere.
    return unfitted.count_within(each.theta, reach * bin) > 0 ||
           (unfitted.count_within(each.theta, hidden_reach * bin) > 1 &&
            each.contrast < lone_contrast);
  });
}

}  // namespace koopspec::detail
