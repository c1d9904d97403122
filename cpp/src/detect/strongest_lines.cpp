#include "detect/strongest_lines.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "fourier/summit.hpp"
#include "model/line_matcher.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {
namespace strongest {

// Hann's own window parts lines 2 bins apart. Under its fourth power a line 20 bins away leaks
// 4e-10.
constexpr int search_window = 1;
constexpr int sharp_window = 4;
// In bins. Closer lines would fit any envelope, by cancelling each other.
constexpr double least_new_separation = 1;
constexpr double least_fitted_separation = 0.8;
// In bins: the neighbours of the strongest line, whose leakage is its error.
constexpr double neighbour_reach = 10;
// A neighbour with less than this share of its weight moves it by under 1e-9 bin.
constexpr double faintest_neighbour = 1e-19;
// A line's error in bins is up to this many times the amplitude that is left within so many bins,
// over its own. The fit hides what is nearest, hence the width.
constexpr double error_per_amplitude = 3;
constexpr double error_reach = 5;
// In bins: the largest error of a basic frequency after the first, and the bounds on a match.
constexpr double largest_basic_error = 0.2;
constexpr double least_tolerance = 1e-3;
constexpr double largest_tolerance = 0.3;
// Combinations are tried until there are so many, or until a match is this likely by chance.
constexpr double most_tried = 600;
constexpr int highest_harmonic = 100;
constexpr double highest_chance = 0.2;
// The same chance for a fraction, which is sought up to this order.
constexpr double highest_fraction_chance = 1e-3;
constexpr int highest_fraction_order = 8;

WindowedFit fit_of(const Record& record) {
  std::vector<double> rows = record.rows(1, record.count);
  rows.resize(2 * record.count);
  return {rows.data(), record.count, record.count, search_window};
}

/// A bound on the sidelobes of the search's window so many bins away, as a share of the amplitude.
double sidelobe(double bins) { return bins < 2.2 ? 0.04 : 1 / (pi * bins * (bins * bins - 1)); }

/// The points of a periodogram round the circle within `reach` of `centre`, to be taken modulo its
/// size.
std::pair<std::size_t, std::size_t> points_near(double centre, double reach, std::size_t size) {
  const auto first = std::size_t(std::llrint((centre + 2 - reach) * double(size)));
  return {first, first + std::min(std::size_t(2 * reach * double(size)) + 1, size)};
}

/// The integers of the lowest order that put a combination at the line; zeros if there are none.
Combination integers_of(const MeasuredLine& line, const FrequencyLattice& lattice, double bin) {
  if (lattice.rank == 0) return {};
  const double unit_error = lattice.largest_error();
  for (int order = 1, last = std::min(highest_order(lattice.rank, most_tried), highest_harmonic);
       order <= last; ++order) {
    const double reach = std::min(3 * (line.error + order * unit_error) + least_tolerance * bin,
                                  largest_tolerance * bin);
    if (order > 3 && 2 * reach * combination_count(lattice.rank, order) > highest_chance) break;
    for (Combination k : combinations_of_order(lattice.rank, order)) {
      const double theta = wrapped(frequency_of(k, lattice.theta, lattice.rank));
      if (std::abs(std::abs(theta) - std::abs(line.theta)) > reach) continue;
      for (int& each : k) each *= theta * line.theta < 0 ? -1 : 1;
      return k;
    }
  }
  return {};
}

/// A relation by which a multiple of the second basic frequency is one of the first.
std::optional<Combination> fraction_of(const FrequencyLattice& lattice) {
  for (int order = 3; lattice.rank == 2 && order <= highest_fraction_order; ++order) {
    for (const Combination& k : combinations_of_order(lattice.rank, order)) {
      const double miss = std::abs(lattice.frequency(k));
      if (miss * combination_count(lattice.rank, order) < highest_fraction_chance &&
          miss < 3 * lattice.error(k) && std::abs(k[1]) > 1 && std::gcd(k[0], k[1]) == 1) {
        return k;
      }
    }
  }
  return std::nullopt;
}

}  // namespace strongest
}  // namespace

StrongestLines::StrongestLines(const Record& record, std::size_t most, int rounds)
    : fit(strongest::fit_of(record)),
      // The record's bound is for the worst phase in the record, which the window leaves out.
      rounding(squared_modulus(record.rounding / 32)),
      is_complex_(record.is_complex),
      most_(1 +
            std::min(std::min(most, record.count) * (is_complex_ ? 1 : 2), record.count / 8 * 2)) {
  fit.set_lines({{0, 0, Combination{}}});
  fit.refine(1);
  while (rounds > 0 && add_strongest()) --rounds;
}

std::vector<WindowedLine> StrongestLines::maxima(double centre, double reach, double least,
                                                 std::size_t most) {
  const std::vector<double>& power = fit.periodogram();
  const std::size_t mask = power.size() - 1;
  std::vector<std::pair<double, std::size_t>> tops;
  for (auto [j, end] = strongest::points_near(centre, reach, power.size()); j < end; ++j) {
    const double own = power[j & mask];
    if (own > std::max({least, rounding, power[(j - 1) & mask]}) && own >= power[(j + 1) & mask])
      tops.emplace_back(-own, j);
  }
  most = std::min(most, tops.size());
  std::partial_sort(tops.begin(), tops.begin() + std::ptrdiff_t(most), tops.end());
  std::vector<WindowedLine> found;
  for (std::size_t i = 0; i < most; ++i) {
    const std::size_t j = tops[i].second;
    const std::array around = {power[(j - 1) & mask], power[j & mask], power[(j + 1) & mask]};
    const double place = double(j & mask) + Summit(&around[1]).offset;
    found.push_back({wrapped(place / double(power.size())), std::sqrt(around[1]), std::nullopt});
  }
  return found;
}

/// Adds the maxima that no higher one can have leaked, if need be in place of lighter lines.
/// Returns whether there were any.
bool StrongestLines::add_strongest() {
  using namespace strongest;
  std::vector<WindowedLine> lines = fit.lines();
  const double least = lines.size() < most_ ? 1e-8 * fit.left() : lines.back().weight();
  std::vector<WindowedLine> higher;
  for (const WindowedLine& top : maxima(0, 0.5, least, 3 * most_)) {
    double leaked = 0;
    for (const WindowedLine& line : higher)
      leaked +=
          line.amplitude.real() * sidelobe(std::abs(wrapped(line.theta - top.theta)) / fit.bin());
    if (top.amplitude.real() < 2 * leaked) continue;
    higher.push_back(top);
    if (!has_line_within(lines, top.theta, least_new_separation * fit.bin())) lines.push_back(top);
    if (lines.size() == fit.lines().size() + most_) break;
  }
  if (lines.size() == fit.lines().size()) return false;
  put_heaviest_first(lines);
  keep_first(lines, most_);
  refit(std::move(lines), 1);
  return true;
}

/// Of two lines that run together, only the heavier is kept.
void StrongestLines::refit(std::vector<WindowedLine> lines, int steps) {
  fit.set_lines(std::move(lines));
  fit.refine(steps);
  lines = fit.lines();
  put_heaviest_first(lines);
  std::vector<WindowedLine> kept;
  for (const WindowedLine& line : lines) {
    if (!has_line_within(kept, line.theta, strongest::least_fitted_separation * fit.bin()))
      kept.push_back(line);
  }
  if (kept.size() < lines.size()) return refit(std::move(kept), 1);
  fit.set_lines(std::move(kept));
}

void StrongestLines::restore(std::vector<WindowedLine> lines) {
  fit.set_window(strongest::search_window);
  fit.set_lines(std::move(lines));
}

void StrongestLines::sharpen() {
  using namespace strongest;
  fit.set_window(sharp_window);
  refit(fit.lines(), 2);
  std::vector<WindowedLine> lines = fit.lines();
  if (lines.size() < 2) return;
  // Its neighbours, however faint, take the places of the lightest lines that are far from it.
  const double centre = lines[1].theta;
  const double reach = neighbour_reach * fit.bin();
  std::vector<WindowedLine> added;
  for (const WindowedLine& top :
       maxima(centre, reach, faintest_neighbour * lines[1].weight(), most_)) {
    if (has_line_within(lines, top.theta, 1.5 * fit.bin()) ||
        (!is_complex_ && has_line_within(added, top.theta, 1.5 * fit.bin())))
      continue;
    added.push_back(top);
    if (!is_complex_) added.push_back({-top.theta, 0, std::nullopt});
  }
  for (std::size_t k = lines.size(); --k > most_ / 2 && lines.size() + added.size() > most_;) {
    const double theta = lines[k].theta;
    if (circular_distance(theta, centre) > 2 * reach &&
        (is_complex_ || circular_distance(theta, -centre) > 2 * reach)) {
      lines.erase(lines.begin() + std::ptrdiff_t(k));
    }
  }
  if (added.empty()) return;
  lines.insert(lines.end(), added.begin(), added.end());
  keep_first(lines, most_);
  refit(std::move(lines), 3);
}

std::vector<MeasuredLine> StrongestLines::measured() {
  using namespace strongest;
  const std::vector<double>& power = fit.periodogram();
  std::vector<MeasuredLine> lines;
  for (const WindowedLine& line : fit.lines()) {
    const bool is_paired = !is_complex_ && circular_distance(line.theta, -line.theta) >
                                               least_fitted_separation * fit.bin();
    if (line.integers || line.weight() == 0 || (is_paired && line.theta < 0)) {
      lines.push_back({0, 1, 0});
      continue;
    }
    double near = rounding;
    for (auto [j, end] = points_near(line.theta, error_reach * fit.bin(), power.size()); j < end;
         ++j)
      near = std::max(near, power[j & (power.size() - 1)]);
    lines.push_back(measured_line(is_complex_ ? line.theta : std::abs(line.theta),
                                  error_per_amplitude * std::sqrt(near / line.weight()) * fit.bin(),
                                  line.weight() * (is_paired ? 2 : 1), 1 / fit.bin()));
  }
  return lines;
}

LeadingBasis::LeadingBasis(const std::vector<MeasuredLine>& lines, double bin, std::size_t most,
                           bool may_divide, std::size_t suspect) {
  using namespace strongest;
  lattice.integers.resize(lines.size());
  for (std::size_t j = 0; j < lines.size(); ++j) {
    const MeasuredLine& line = lines[j];
    if (line.weight == 0) continue;
    if (j != suspect) {
      lattice.integers[j] = integers_of(line, lattice, bin);
      if (lattice.explains(j) || (lattice.rank > 0 && line.error > largest_basic_error * bin))
        continue;
    }
    if (lattice.rank == most) {
      has_further = true;
      continue;
    }
    FrequencyLattice wider = lattice;
    const std::size_t added = wider.rank++;
    wider.theta[added] = line.theta;
    wider.error_axes[added][added] = line.error;
    wider.integers[j][added] = 1;
    if (const std::optional<Combination> relation = fraction_of(wider)) {
      if (!may_divide) continue;
      wider.impose(*relation);
      wider.fit(lines);
    }
    lattice = std::move(wider);
    places.push_back(j);
  }
}

}  // namespace koopspec::detail
