#include "koopspec/frequency_map.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

#include "fit/fit.hpp"
#include "fit/grid_design.hpp"
#include "model/basis_search.hpp"
#include "pipeline/from_samples.hpp"
#include "pipeline/invariant_circle.hpp"
#include "pipeline/options.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/scalar.hpp"

namespace koopspec {
namespace {

using namespace detail;

// The map keeps no density, so a few lags will do.
constexpr std::size_t map_order = 8;
constexpr std::size_t fewest_steps = 16;

std::vector<Complex> values_of(const SampleView& orbit) {
  std::vector<Complex> values(orbit.count);
  gather(orbit, values.data(), orbit.count);
  return values;
}

/// An orbit as its halves are fitted: with tied lines, and less the atoms that cannot be among
/// them.
struct TiedOrbit {
  std::vector<Complex> values;
  std::vector<double> theta;
  std::vector<Combination> integers;
};

TiedOrbit tied_orbit(const SampleView& orbit, const Spectrum& whole) {
  TiedOrbit tied{values_of(orbit), {}, {}};
  const std::size_t half = orbit.count / 2;
  const std::size_t room = half / (orbit.is_complex() ? 2 : 4);
  for (const Spectrum::Atom& atom : whole.atoms()) {
    // Half of a record resolves half as much. The lighter line gives way, and keeps the frequency
    // and the mode that the whole record gave it.
    const auto is_close = [&](double other) {
      return std::abs(wrapped(atom.frequency - other)) * double(half) < least_separation / 2;
    };
    const bool is_mirrored = !orbit.is_complex() && is_close(-atom.frequency);
    if (atom.is_combination && tied.theta.size() < room && !is_close(0) && !is_mirrored &&
        std::none_of(tied.theta.begin(), tied.theta.end(), is_close)) {
      tied.theta.push_back(atom.frequency);
      std::copy(atom.combination.begin(), atom.combination.end(),
                tied.integers.emplace_back().begin());
      continue;
    }
    const Complex turn = unit_phase(atom.frequency);
    Complex wave = atom.mode[0];
    for (Complex& value : tied.values) value -= std::exchange(wave, times(wave, turn));
  }
  return tied;
}

/// The basic frequencies that best fit the half from step `first`, starting from those of the
/// whole.
std::optional<BasicFrequencies> basis_of_half(const TiedOrbit& tied, std::size_t first,
                                              const Spectrum& whole, const Execution& execution) {
  SampleView half(&tied.values[first], tied.values.size() / 2);
  // The stride passes over the imaginary parts of real data.
  if (!whole.is_complex()) half.type = ScalarType::float64;
  const Record record(half, {}, execution);
  if (record.live.empty() || record.count < fewest_steps / 2 ||
      2 * tied.theta.size() > record.count * record.parts())
    return std::nullopt;
  const GridDesign design(record, execution, 0);
  const Fit start(design);
  // The noise is taken to be white, at the level of what the atoms leave of the whole record.
  const double rest =
      (1 - whole.atomic_fraction()) * whole.variance() / (record.unit * record.unit);
  Model model = start.model();
  for (std::size_t k = 0; k < tied.theta.size(); ++k) {
    model.add(tied.theta[k], Origin::prediction, rest + start.noise().rounding_level()).integers =
        tied.integers[k];
  }
  const Fit fit = start.refitted(std::move(model), 2 * trial_steps);

  FrequencyLattice lattice;
  for (const Spectrum::BasicFrequency& basic : whole.basis())
    lattice.theta[lattice.rank++] = basic.frequency;
  std::vector<MeasuredLine> lines;
  for (const Line& line : fit.model().lines) lines.push_back({line.theta, 1, 1});
  lattice.integers = fit.model().integers();
  // A basic frequency that this half has no line for is left unknown.
  std::vector<std::size_t> lost;
  for (std::size_t i = 0; i < lattice.rank; ++i) {
    const auto involves = [&](const Combination& k) { return k[i] != 0; };
    if (std::any_of(lattice.integers.begin(), lattice.integers.end(), involves)) continue;
    lines.push_back({lattice.theta[i], 1, 1});
    lattice.integers.emplace_back()[i] = 1;
    lost.push_back(i);
  }
  if (!lattice.fit(lines)) return std::nullopt;
  for (const std::size_t i : lost) lattice.theta[i] = not_a_number;
  return lattice.theta;
}

/// Whether an orbit is whole up to some step and NaN from there on, as a lost particle is.
bool is_lost(const SampleView& orbit) {
  const std::vector<Complex> values = values_of(orbit);
  return is_gap(values.back()) &&
         std::is_partitioned(values.begin(), values.end(), [](Complex x) { return !is_gap(x); });
}

bool has_escaped(const SampleView& orbit) {
  const std::vector<Complex> values = values_of(orbit);
  const auto is_small = [](Complex x) { return std::abs(x) < 1; };
  return !std::all_of(values.begin(), values.end(), is_small);
}

void map_orbit(const SampleView& orbit, std::size_t index, double dt, std::size_t count,
               const Execution& execution, FrequencyMap& map) {
  AnalysisOptions options;
  options.order = map_order;
  std::optional<Spectrum> whole;
  try {
    const Record record(orbit, {}, execution);
    if (record.summaries[0].present < orbit.count && is_lost(orbit)) return;
    if (const auto circle = fit_invariant_circle(record)) {
      map.frequency[index * count] = circle->theta / dt;
      map.drift[index * count] = circle->drift / dt;
      map.atomic_fraction[index] = circle->atomic_fraction;
      map.regime[index] = Regime::periodic;
      return;
    }
    whole.emplace(samples_verdict(orbit, options, execution),
                  checked_labels(options, orbit.is_complex(), 1));
  } catch (const std::invalid_argument&) {
    // Samples that are too large or missing have escaped. Those that are too small are refused.
    if (has_escaped(orbit)) return;
    throw;
  }
  map.atomic_fraction[index] = whole->atomic_fraction();
  map.regime[index] = whole->regime();
  const std::vector<Spectrum::BasicFrequency> basis = whole->basis();
  if (basis.empty()) return;
  const TiedOrbit tied = tied_orbit(orbit, *whole);
  const auto first = basis_of_half(tied, 0, *whole, execution);
  const auto second = basis_of_half(tied, orbit.count - orbit.count / 2, *whole, execution);
  for (std::size_t i = 0; i < std::min(count, basis.size()); ++i) {
    map.frequency[index * count + i] = basis[i].frequency / dt;
    if (first && second)
      map.drift[index * count + i] = std::remainder((*second)[i] - (*first)[i], 1.0) / dt;
  }
}

}  // namespace

FrequencyMap frequency_map(const SampleView& orbits, double dt, std::size_t count,
                           const Execution& execution) {
  AnalysisOptions options;
  options.dt = dt;
  checked_labels(options, orbits.is_complex(), 1);
  if (count < 1 || count > most_basic_frequencies) {
    throw std::invalid_argument("count=" + std::to_string(count) + " is not allowed; use 1 to " +
                                std::to_string(most_basic_frequencies));
  }
  if (orbits.count < fewest_steps || orbits.data == nullptr) {
    throw std::invalid_argument("the orbits have " + std::to_string(orbits.count) +
                                " steps, but a frequency map needs at least " +
                                std::to_string(fewest_steps) + "; check which axis is time");
  }
  const std::vector<double> unknown(orbits.channels * count, not_a_number);
  FrequencyMap map{unknown, unknown, std::vector<double>(orbits.channels, not_a_number),
                   std::vector<Regime>(orbits.channels, Regime::continuous)};
  parallel_runs(orbits.channels, 1, execution,
                [&](std::size_t orbit, std::size_t, const Execution& inner) {
                  map_orbit(orbits.columns(orbit, 1), orbit, dt, count, inner, map);
                });
  return map;
}

}  // namespace koopspec
