#include "detect/predictions.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <numeric>

#include "model/basis_search.hpp"
#include "model/frequency_set.hpp"
#include "noise/level.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. A line this close to another has a variance inflation factor of 1,000.
constexpr double least_hidden_separation = 0.02;

Combination negated(Combination integers) {
  for (int& k : integers) k = -k;
  return integers;
}

}  // namespace

bool is_stray(const Fit& fit, const FrequencyLattice& lattice, std::size_t line) {
  return lattice.explains(line) && !fit.line(line).is_held() && !fit.is_fixed(line);
}

std::vector<Combination> neighbouring_combinations(const Fit& fit,
                                                   const FrequencyLattice& lattice) {
  // The integers are packed as the digits of one number, in which a step is an addition. A line
  // whose integers overflow their digits, of 7 bits or more, has no neighbours.
  const std::size_t bits = std::min<std::size_t>(62 / lattice.rank, 30);
  const std::int64_t zero = std::int64_t{1} << (bits - 1);
  std::vector<std::int64_t> reached;
  for (const Line& line : fit.model().lines) {
    if ((!reached.empty() && !line.is_tied()) || order_of(line.integers) + 2 >= zero) continue;
    const Combination own =
        fit.record().is_complex ? line.integers : std::max(line.integers, negated(line.integers));
    std::int64_t& packed = reached.emplace_back();
    for (std::size_t i = 0; i < lattice.rank; ++i) packed = packed * 2 * zero + zero + own[i];
  }
  std::sort(reached.begin(), reached.end());
  // Two single steps from each line reach the same places as all double ones, with fewer repeats.
  std::vector<std::int64_t> moved, joined;
  for (int steps = 0; steps < 2; ++steps) {
    const std::vector<std::int64_t> from = reached;
    for (std::size_t i = 0; i < 2 * lattice.rank; ++i) {
      moved = from;
      for (std::int64_t& each : moved)
        each += (i % 2 == 0 ? 1 : -1) * (std::int64_t{1} << (i / 2 * bits));
      joined.clear();
      std::set_union(reached.begin(), reached.end(), moved.begin(), moved.end(),
                     std::back_inserter(joined));
      std::swap(reached, joined);
    }
  }
  const auto unpacked = [&](std::int64_t packed) {
    Combination integers{};
    for (std::size_t i = lattice.rank; i-- > 0; packed >>= int(bits))
      integers[i] = int((packed & (2 * zero - 1)) - zero);
    return integers;
  };
  auto ranked =
      mapped(reached, [&](auto each) { return std::pair(order_of(unpacked(each)), each); });
  std::sort(ranked.begin(), ranked.end());
  return mapped(ranked, [&](const auto& each) { return unpacked(each.second); });
}

std::vector<Prediction> free_places(const Fit& fit, const FrequencyLattice& lattice,
                                    const std::vector<Combination>& combinations, double separation,
                                    const Thresholds& thresholds) {
  const double bin = 1 / fit.design().length;
  const bool is_real = !fit.record().is_complex;
  FrequencySet taken, strays, free, hidden, added;
  for (const std::size_t k : fit.model().rising()) {
    const bool is_off = is_stray(fit, lattice, k);
    const double theta = is_off ? lattice.frequency(lattice.integers[k]) : fit.theta(k);
    (is_off || fit.line(k).is_tied() ? taken : free).insert(theta);
    if (is_off) strays.insert(theta);
  }
  std::vector<Prediction> found;
  for (Combination integers : combinations) {
    if (is_real && lattice.frequency(integers) < 0) integers = negated(integers);
    const double theta = lattice.frequency(integers);
    const bool is_at_end =
        std::abs(theta) < fewest_cycles * bin || (is_real && 0.5 - theta < separation * bin);
    const double apart = std::min(taken.distance(theta), added.distance(theta));
    if (is_at_end || apart < least_hidden_separation * bin ||
        hidden.distance(theta) < least_hidden_separation * bin || free.distance(theta) < bin ||
        lattice.error(integers) > thresholds.largest_predicted_error * bin) {
      continue;
    }
    found.push_back({theta, integers, apart < separation * bin || strays.distance(theta) < bin});
    (found.back().is_hidden ? hidden : added).insert(theta);
  }
  return found;
}

double rough_level(const Fit& fit, const Periodogram& periodogram, double theta) {
  const std::size_t half = periodogram.half_width / 2;
  std::vector<double> room;
  const double* around =
      periodogram.view(periodogram.nearest(theta) - std::int64_t(half), 2 * half + 1, room);
  return PowerStretch(around, 2 * half + 1, fit.noise().rounding_level(),
                      double(fit.record().channels()))
      .level;
}

bool stands_out(const Fit& fit, const Periodogram& periodogram, double theta, double least_height) {
  std::vector<double> room;
  const double height = *periodogram.view(periodogram.nearest(theta), 1, room);
  const double rounding = fit.noise().largest_rounding();
  const double variance = height * 2 / double(fit.record().parts()) / fit.design().length;
  return std::max(periodogram.mean(), variance) > rounding &&
         height > rough_level(fit, periodogram, theta) *
                      (1 + (least_height - 1) / std::sqrt(double(fit.record().channels())));
}

bool is_late_alias(const Combination& integers, std::size_t lines, const Fit& fit,
                   const FrequencyLattice& lattice, const Thresholds& thresholds) {
  // A small model costs little, and a low harmonic may belong to a torus.
  constexpr double least_room = 72;
  constexpr int lowest_late_order = 32;
  const double bins = fit.design().length * double(fit.record().parts()) / 2;
  const int order = order_of(integers);
  const auto is_whole = [order](int k) { return std::abs(k) == order; };
  return double(lines + 1) > std::max(bins / thresholds.bins_per_alias, least_room) &&
         order > lowest_late_order && any_of(integers, is_whole) &&
         std::abs(frequency_of(integers, lattice.theta, lattice.rank)) > 0.5;
}

void drop_late_aliases(std::vector<Prediction>& predictions, const Fit& fit,
                       const FrequencyLattice& lattice, const Thresholds& thresholds) {
  std::size_t lines = fit.lines();
  drop_if(predictions, [&](const Prediction& each) {
    return is_late_alias(each.integers, lines++, fit, lattice, thresholds);
  });
}

bool is_worth_a_fit(const std::vector<Prediction>& predictions, const Fit& fit,
                    const Periodogram& periodogram) {
  constexpr std::size_t many_lines = 40;
  constexpr double least_share = 0.2;
  if (predictions.empty()) return false;
  if (fit.lines() < many_lines || 10 * predictions.size() > fit.lines()) return true;
  double share = 0;
  for (const Prediction& each : predictions)
    share += periodogram.share_near(each.theta, 0.5 * fit.design().noise_bandwidth);
  return share > least_share;
}

void add_predictions(Model& model, const std::vector<Prediction>& predictions, double looks,
                     const Fit& fit, const Periodogram& periodogram) {
  for (const Prediction& each : predictions) {
    if (model.lines.size() >= room_for_lines(fit.record())) break;
    model.add(each.theta, Origin::prediction, rough_level(fit, periodogram, each.theta), looks)
        .integers = each.integers;
  }
}

bool tie_if_near(Line& line, double error, const Combination& integers,
                 const FrequencyLattice& lattice) {
  const double miss = wrapped(lattice.frequency(integers) - line.theta);
  if (integers == Combination{} ||
      std::abs(miss) > matching_errors * std::hypot(error, lattice.error(integers))) {
    return false;
  }
  line.theta += miss;
  line.integers = integers;
  return true;
}

void follow_tied_lines(FrequencyLattice& lattice, const Fit& fit) {
  lattice.integers.resize(fit.lines());
  FrequencyLattice exact = lattice;
  exact.integers = fit.model().integers();
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    if (exact.explains(k)) lattice.integers[k] = exact.integers[k];
  }
  const std::vector<MeasuredLine> lines = measured_lines(fit);
  // The first fit sees the whole of the shift as misfit, and so underrates the precision.
  if (exact.fit(lines) && exact.fit(lines)) {
    exact.integers = std::move(lattice.integers);
    lattice = std::move(exact);
  } else {
    lattice.fit(lines);
  }
}

bool is_doubtful(const FrequencyLattice& lattice, const std::vector<MeasuredLine>& lines,
                 double length, double false_alarm) {
  // The log-likelihood ratio of a line that strays, or has another source.
  constexpr double stray_cost = 3;
  const double lowest = std::min_element(lines.begin() + 1, lines.end(), [](auto a, auto b) {
                          return std::abs(a.theta) < std::abs(b.theta);
                        })->theta;
  std::vector<double> gains;
  double evidence = 0;
  for (std::size_t k = 1; k < lines.size(); ++k) {
    const Combination& integers = lattice.integers[k];
    const double harmonic = std::round(lines[k].theta / lowest);
    if (order_of(integers) < 2 && harmonic > 1 && harmonic < double(lines.size()) &&
        std::abs(lines[k].theta - harmonic * lowest) * length < (harmonic + 1) / 2) {
      evidence -= stray_cost;
    }
    if (!lattice.explains(k)) continue;
    const double errors = wrapped(lattice.frequency(integers) - lines[k].theta) / lines[k].error;
    gains.push_back(std::max(-errors * errors / 2, -stray_cost) -
                    std::log(std::sqrt(2 * pi) * lines[k].error * length));
  }
  // The most precise lines define the basis, and are no evidence for it.
  std::sort(gains.begin(), gains.end());
  gains.resize(gains.size() - std::min(gains.size(), lattice.rank));
  return std::accumulate(gains.begin(), gains.end(), evidence) < -std::log(false_alarm);
}

}  // namespace koopspec::detail
