#include "detect/torus_lines.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "support/limits.hpp"

namespace koopspec::detail {
namespace {
namespace torus {

// A higher power of the window wastes the samples of a short record, and a lower one leaks so far
// that the equations are no longer banded.
constexpr int window = 2;
// In bins. Without noise, lines this close can still be told apart.
constexpr double least_gap = 0.05;
// Each round doubles the lines, up to this many, or this many to a bin.
constexpr std::size_t most_tied = 400;
constexpr double most_per_bin = 0.65;
// Once this share of the variance is left, the frequencies are as good as their rounding.
constexpr double exact_share = 1e-21;
// Lines whose weights add up to this many times the variance are cancelling each other.
constexpr double most_cancelling = 1.2;
// Steps lead from the strongest line to so many of the next, and to those within so many bins.
constexpr std::size_t leading_lines = 12;
constexpr std::size_t most_steps = 80;
constexpr double step_reach = 8;
// What a step along one basic frequency is expected to leave of the weight of a line. A chain of
// long steps seldom leads to a strong line, so a step to a distant one is discounted for each
// order.
constexpr double unit_fall = 0.1;
constexpr double discount = 0.2;
// Lines within so many bins of the strongest set its error, and count as this much heavier.
constexpr double favoured_reach = 12;
constexpr double favour = 1e3;

// In bins: the spacings from which a comb is fitted, its lines to each side, and their reach.
constexpr std::array comb_spacings = {1.2, 1.5, 1.8, 2.2, 2.7};
constexpr int comb_sidebands = 5;
constexpr double comb_reach = 16;

using Lines = std::vector<WindowedLine>;

/// A move on the lattice, which should multiply the weight of any line by `fall`.
struct Step {
  Combination integers;
  double theta, fall;
};

/// base + multiple k.
Combination moved(const std::optional<Combination>& base, const Combination& k, int multiple) {
  Combination sum = base.value_or(Combination{});
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += multiple * k[i];
  return sum;
}

std::vector<Step> steps_of(const Lines& lines, const FrequencyLattice& lattice, double bin) {
  std::vector<Step> steps;
  const auto add = [&](const Combination& step, double fall) {
    for (const int multiple : {1, -1, 2, -2}) {
      const Combination k = moved({}, step, multiple);
      steps.push_back(
          {k, lattice.frequency(k), std::abs(multiple) == 1 ? fall : discount * fall * fall});
    }
  };
  const WindowedLine& top = lines[1];
  for (std::size_t k = 2; k < lines.size() && steps.size() <= most_steps; ++k) {
    const bool is_near = circular_distance(lines[k].theta, top.theta) <= step_reach * bin;
    if (k >= leading_lines && !is_near) continue;
    const Combination step = moved(lines[k].integers, top.integers.value_or(Combination{}), -1);
    add(step, lines[k].weight() / top.weight() * std::pow(discount, is_near ? 0 : order_of(step)));
  }
  for (const Combination& step : combinations_of_order(lattice.rank, 1)) add(step, unit_fall);
  return steps;
}

/// The best guess at a missing line in each cell of the least gap, round the circle.
class Guesses {
 public:
  struct Guess {
    double weight;
    std::size_t line, step;
  };

  explicit Guesses(double bin) : places_(ceil_power_of_two(std::size_t(1 / (least_gap * bin)))) {}

  void offer(double theta, const Guess& guess) {
    unsigned& place = places_[cell_of(theta)];
    if (place == empty) {
      place = unsigned(all.size());
      all.push_back(guess);
    } else if (guess.weight > all[place].weight) {
      all[place] = guess;
    }
  }

  /// Closes the cells around a line. Returns whether there was room for it.
  bool take(double theta) {
    const std::size_t cell = cell_of(theta);
    if (places_[cell] == taken) return false;
    for (const std::size_t near : {cell - 1, cell, cell + 1})
      places_[near & (places_.size() - 1)] = taken;
    return true;
  }

  /// The first two stand for empty cells and for closed ones, which no guess can win.
  std::vector<Guess> all = {{}, {infinity, 0, 0}};

 private:
  static constexpr unsigned empty = 0;
  static constexpr unsigned taken = 1;

  std::size_t cell_of(double theta) const {
    return std::size_t(static_cast<long long>((theta + 1) * double(places_.size()))) &
           (places_.size() - 1);
  }

  std::vector<unsigned> places_;
};

/// The lines, and the missing ones that are expected to be strongest. The residual is no guide,
/// since the fit hides just those that lie close to others and so shift them.
Lines with_predicted(Lines lines, const FrequencyLattice& lattice, double bin, double rounding) {
  const std::vector<Step> steps = steps_of(lines, lattice, bin);
  Guesses guesses(bin);
  for (const WindowedLine& line : lines) guesses.take(line.theta);
  for (std::size_t k = 0; k < lines.size(); ++k) {
    const double weight = lines[k].weight();
    for (std::size_t j = 0; j < steps.size() && weight > rounding; ++j)
      guesses.offer(lines[k].theta + steps[j].theta, {weight * steps[j].fall, k, j});
  }
  const auto first = guesses.all.begin() + 2;
  for (auto guess = first; guess != guesses.all.end(); ++guess) {
    const double theta = lines[guess->line].theta + steps[guess->step].theta;
    if (circular_distance(theta, lines[1].theta) < favoured_reach * bin) guess->weight *= favour;
  }
  const auto is_lighter = [](const auto& a, const auto& b) { return a.weight < b.weight; };
  std::make_heap(first, guesses.all.end(), is_lighter);
  const std::size_t most =
      std::min({2 * lines.size() + leading_lines, most_tied, std::size_t(most_per_bin / bin)});
  for (auto end = guesses.all.end(); end != first && lines.size() < most; --end) {
    const Combination k = moved(lines[first->line].integers, steps[first->step].integers, 1);
    if (guesses.take(lattice.frequency(k))) lines.push_back({lattice.frequency(k), 0, k});
    std::pop_heap(first, end, is_lighter);
  }
  return lines;
}

double summed_weight(const Lines& lines) {
  double sum = 0;
  for (std::size_t k = 1; k < lines.size(); ++k) sum += lines[k].weight();
  return sum;
}

}  // namespace torus
}  // namespace

void fit_torus(WindowedFit& fit, FrequencyLattice& lattice, bool is_complex, double variance,
               double rounding) {
  using namespace torus;
  Lines best = {{0, 0, Combination{}}};
  for (const Combination& integers : lattice.integers) {
    for (int sign = 1; sign >= (is_complex ? 1 : -1); sign -= 2) {
      const Combination k = moved({}, integers, sign);
      if (!has_line_within(best, lattice.frequency(k), least_gap * fit.bin()))
        best.push_back({lattice.frequency(k), 0, k});
    }
  }
  const auto adopt = [&](const BasicFrequencies& shift) {
    for (std::size_t i = 0; i < lattice.rank; ++i)
      lattice.theta[i] = wrapped(lattice.theta[i] + shift[i]);
    best = fit.lines();
    put_heaviest_first(best);
  };
  fit.set_window(window);
  fit.set_lines(best);
  adopt(fit.refine(2));
  while (fit.left() > exact_share * variance) {
    const double before = fit.left();
    Lines lines = with_predicted(best, lattice, fit.bin(), rounding);
    if (lines.size() == best.size()) break;
    fit.set_lines(std::move(lines));
    const BasicFrequencies shift = fit.refine(1);
    if (!(fit.left() < before && summed_weight(fit.lines()) < most_cancelling * variance)) break;
    adopt(shift);
  }
  fit.set_lines(std::move(best));
}

FrequencyLattice comb_about_strongest(WindowedFit& fit) {
  using namespace torus;
  const double centre = fit.lines()[1].theta;
  Lines others = {fit.lines()[0]};
  for (const WindowedLine& line : fit.lines()) {
    if (!line.integers && circular_distance(line.theta, centre) > comb_reach * fit.bin())
      others.push_back({line.theta, line.amplitude, Combination{}});
  }
  FrequencyLattice comb;
  comb.rank = 2;
  for (int j = -comb_sidebands; j <= comb_sidebands; ++j) comb.integers.push_back({1, j});
  FrequencyLattice best = comb;
  double least_left = infinity;
  fit.set_window(window);
  for (const double spacing : comb_spacings) {
    comb.theta = {centre, spacing * fit.bin()};
    Lines lines = others;
    for (const Combination& k : comb.integers) lines.push_back({comb.frequency(k), 0, k});
    fit.set_lines(std::move(lines));
    const BasicFrequencies shift = fit.refine(5);
    for (std::size_t i = 0; i < comb.rank; ++i) comb.theta[i] += shift[i];
    if (!(fit.left() < least_left) || comb.theta[1] < shortest_beat * fit.bin()) continue;
    least_left = fit.left();
    best = comb;
  }
  return best;
}

}  // namespace koopspec::detail
