#include "model/line_matcher.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/small_matrix.hpp"

namespace koopspec::detail {
namespace {

// Most combinations then fall in a cell without a line.
constexpr std::size_t cells_per_line = 32;
// In bins. A flow that has not quite settled moves its lines by more than their standard errors,
// which count only noise. A match may miss by this much more, and is then judged by its distance.
constexpr double drift_allowance = 0.01;
// Above this order a relation gets no allowance for drift, as there are too many that would fit.
constexpr int highest_drifting_order = 6;
// About one true match in this many misses by more than noise explains. bench/motion.py gives
// much the same ranks for any value from 10 to 30.
constexpr double stray_odds = 10;

/// The half-width, in standard errors, of the even spread that makes a miss of `errors` as likely
/// as a true match does. That has the normal density, or if it has strayed, any density so wide.
double width_of_miss(double errors) {
  return errors <= 1 ? 1 : std::min(std::exp((errors * errors - 1) / 2), stray_odds * errors);
}

/// Whether the last of these combinations is independent of the others.
bool is_last_independent(const std::vector<Combination>& all) {
  SmallMatrix columns(most_basic_frequencies, all.size());
  for (std::size_t j = 0; j < all.size(); ++j)
    std::copy(all[j].begin(), all[j].end(), &columns(0, j));
  return triangular_factor(std::move(columns))(all.size() - 1, all.size() - 1) > 1e-7;
}

}  // namespace

MeasuredLine measured_line(double theta, double error, double weight, double length) {
  constexpr double rounding = 1e-16;
  // No line is less certain than its own width.
  const double known = error > 0 ? std::min(error, 1 / length) : drift_allowance / length / 100;
  return {theta, std::max(known, rounding), weight};
}

LineMatcher::LineMatcher(const std::vector<MeasuredLine>& lines, double length, double effort)
    : lines_(lines), allowance_(drift_allowance / length), effort_(effort) {
  rising_.reserve(lines.size());
  for (std::size_t j = 0; j < lines.size(); ++j) {
    rising_.emplace_back(std::abs(lines[j].theta), j);
    largest_error_ = std::max(largest_error_, lines[j].error);
    smallest_error_ = std::min(smallest_error_, lines[j].error);
  }
  std::sort(rising_.begin(), rising_.end());
  first_in_cell_.resize(cells_per_line * lines.size() + 1);
  for (std::size_t cell = 0, j = 0; cell < first_in_cell_.size(); ++cell) {
    while (j < rising_.size() && cell_of(rising_[j].first) < cell) ++j;
    first_in_cell_[cell] = j;
  }
}

std::vector<double> LineMatcher::spacings() const {
  std::vector<double> found(rising_.size());
  for (std::size_t j = 0; j < rising_.size(); ++j)
    found[j] = rising_[j].first - (j > 0 ? rising_[j - 1].first : 0);
  return found;
}

std::size_t LineMatcher::cell_of(double theta) const {
  return std::size_t(int(std::clamp(2 * theta, 0.0, 1.0) * double(first_in_cell_.size() - 1)));
}

Match LineMatcher::best_relation(const FrequencyLattice& lattice) const {
  Match best;
  if (lattice.rank < 2) return best;
  const double unit_error = lattice.largest_error();
  // A relation has all the integers of the lines in it, so its order can be that much higher.
  const int last = lines_.size() > 3
                       ? highest_order(lattice.rank, lattice.rank == 2 ? 2000 : most_combinations)
                       : reach(lattice.rank);
  for (int order = 2; order <= last; ++order) {
    const double count = combination_count(lattice.rank, order) / 2;
    if (2 * count * smallest_error_ > best.cost) break;
    const double window =
        matching_errors * order * unit_error + (order > highest_drifting_order ? 0 : allowance_);
    for (const Combination& k : combinations_of_order(lattice.rank, order)) {
      const double whole = frequency_of(k, lattice.theta, lattice.rank);
      if (std::abs(wrapped(whole)) > window) continue;
      if (std::accumulate(k.begin(), k.end(), 0, std::gcd<int, int>) != 1) continue;
      consider(best, k, wrapped(whole), lattice.error(k), count, std::abs(whole) > 0.5);
    }
  }
  return best;
}

void LineMatcher::settle(FrequencyLattice& lattice) const {
  for (int round = 0; round < 3; ++round) {
    const std::vector<Combination> before = lattice.integers;
    label(lattice);
    if (lattice.integers == before) break;
    lattice.fit(lines_);
    lattice.reduce(lines_);
  }
}

int LineMatcher::reach(std::size_t rank) const {
  const auto count = double(lines_.size());
  return highest_order(rank, rank == 1 ? 48 + 8 * count : 200 + effort_ * count);
}

void LineMatcher::consider(Match& best, const Combination& k, double miss, double error,
                           double count, bool is_aliased) const {
  if (std::abs(miss) > matching_errors * error + allowance_) return;
  const double chance = 2 * count * error * width_of_miss(std::abs(miss) / error);
  const double cost = chance * (is_aliased ? aliasing_odds : 1);
  if (cost < best.cost && chance < highest_chance) best = {k, chance, cost};
}

std::vector<Match> LineMatcher::best_matches(const FrequencyLattice& lattice) const {
  std::vector<Match> matches(lines_.size());
  const double unit_error = lattice.largest_error();
  std::size_t first_open = 0;
  for (int order = 1, seen = 0, last = reach(lattice.rank); order <= last; ++order) {
    // An alias is believed only if harmonics that lead up to it are seen.
    if (lattice.rank == 1 && order * std::abs(lattice.theta[0]) > 0.5 && order > 2 * seen + 3)
      break;
    // A lone harmonic far beyond the others pays for all the empty places before it.
    const bool is_lone = lattice.rank == 1 && seen > 0 && order > 3 * seen + 8;
    const double count = combination_count(lattice.rank, order) * (is_lone ? order * order : 1);
    // The count only grows, so a line that cannot gain from this order is done.
    const auto is_done = [&](std::size_t j) {
      return 2 * count * lines_[j].error >= matches[j].cost;
    };
    while (!is_lone && first_open < lines_.size() && is_done(first_open)) ++first_open;
    if (first_open == lines_.size() || (!is_lone && 2 * count * smallest_error_ > highest_chance))
      break;
    const double window = matching_errors * (largest_error_ + order * unit_error) + allowance_;
    for (const Combination& k : combinations_of_order(lattice.rank, order)) {
      const double whole = frequency_of(k, lattice.theta, lattice.rank);
      const double theta = wrapped(whole);
      const double lowest = std::abs(theta) - window;
      for (auto near = rising_.begin() + std::ptrdiff_t(first_in_cell_[cell_of(lowest)]);
           near != rising_.end() && near->first <= std::abs(theta) + window; ++near) {
        if (near->first < lowest || is_done(near->second)) continue;
        const MeasuredLine& line = lines_[near->second];
        Match& best = matches[near->second];
        Combination signed_k = k;
        for (int& entry : signed_k) entry *= (theta < 0) == (line.theta < 0) ? 1 : -1;
        consider(best, signed_k, near->first - std::abs(theta),
                 std::hypot(line.error, lattice.error(k)), count, std::abs(whole) > 0.5 + window);
        if (best.integers == signed_k) seen = order;
      }
    }
  }
  return matches;
}

void LineMatcher::label(FrequencyLattice& lattice) const {
  // The heaviest lines that span the lattice define it, and so are no evidence for it. They count
  // against it by the number of other integers that they could have been given, and by how much
  // finer than their errors the basis had to be tuned.
  std::vector<bool> is_defining(lines_.size());
  std::vector<Combination> spanning;
  double odds = lattice.log_volume;
  for (std::size_t j = 0; j < lines_.size() && spanning.size() < lattice.rank; ++j) {
    if (!lattice.explains(j)) continue;
    spanning.push_back(lattice.integers[j]);
    is_defining[j] = spanning.size() == 1 || is_last_independent(spanning);
    if (!is_defining[j]) {
      spanning.pop_back();
      continue;
    }
    odds -=
        std::log(lines_[j].error * combination_count(lattice.rank, order_of(lattice.integers[j])) /
                 combination_count(lattice.rank, 1));
  }
  lattice.evidence = 0;
  if (lines_.size() == lattice.rank) return;

  const std::vector<Match> matches = best_matches(lattice);
  std::vector<std::pair<double, std::size_t>> ranked;
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    if (is_defining[j]) continue;
    lattice.integers[j] = {};
    if (matches[j].chance < 1) ranked.emplace_back(matches[j].chance, j);
  }
  std::sort(ranked.begin(), ranked.end());
  // Some i of n unrelated lines match as well with a chance of about C(n, i) times the product of
  // e p over them. The best i is taken.
  const auto others = double(lines_.size() - lattice.rank);
  std::size_t accepted = 0;
  for (std::size_t i = 0; i < ranked.size(); ++i) {
    odds -= std::log(ranked[i].first * (others - double(i)) / double(i + 1)) + 1;
    if (odds <= std::max(lattice.evidence, least_evidence)) continue;
    lattice.evidence = odds;
    accepted = i + 1;
  }
  for (std::size_t i = 0; i < accepted; ++i) {
    lattice.integers[ranked[i].second] = matches[ranked[i].second].integers;
  }
}

}  // namespace koopspec::detail
