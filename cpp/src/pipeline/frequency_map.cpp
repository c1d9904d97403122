#include "pipeline/frequency_map.hpp"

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
#include "pipeline/orbit_coordinates.hpp"
#include "pipeline/orbit_motion.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec {
namespace {

using namespace detail;

// The map keeps no density, so a few lags will do.
constexpr std::size_t map_order = 8;
constexpr std::size_t fewest_steps = 16;
// A fit of free lines costs the cube of their number.
constexpr std::size_t most_free_lines = 200;
// Real positions and momenta for every basic frequency.
constexpr std::size_t most_coordinates = 2 * most_basic_frequencies;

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
        none_of(tied.theta, is_close)) {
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
    if (any_of(lattice.integers, involves)) continue;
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
  return !all_of(values, is_small);
}

OrbitMotion motion_of_verdict(const SampleView& orbit, const Thresholds& thresholds,
                              const Execution& execution) {
  AnalysisOptions options;
  options.order = map_order;
  const Spectrum whole(
      samples_verdict(orbit, options, execution, thresholds, nullptr, Scope::atoms),
      checked_labels(options, orbit.is_complex(), 1));
  OrbitMotion motion{{}, whole.atomic_fraction(), whole.regime()};
  const std::vector<Spectrum::BasicFrequency> basis = whole.basis();
  if (basis.empty()) return motion;
  const TiedOrbit tied = tied_orbit(orbit, whole);
  const auto first = basis_of_half(tied, 0, whole, execution);
  const auto second = basis_of_half(tied, orbit.count - orbit.count / 2, whole, execution);
  for (std::size_t i = 0; i < basis.size(); ++i) {
    motion.basis.push_back({basis[i].frequency});
    if (first && second) motion.basis[i].drift = std::remainder((*second)[i] - (*first)[i], 1.0);
  }
  if (basis.size() > 1 && !tied.integers.empty())
    motion.basis[0] = tune_of_islands(motion.basis[0], tied.integers[0], orbit.count);
  return motion;
}

/// Takes the cheapest way that can judge the series.
OrbitMotion motion_of(const SampleView& orbit, std::optional<std::size_t> lines,
                      const Thresholds& thresholds, const Execution& execution) {
  try {
    const Record record(orbit, {}, execution);
    if (record.summaries[0].present < orbit.count && is_lost(orbit)) return {};
    if (record.channels() == 1 && !record.has_gaps && record.count >= fewest_steps) {
      if (lines) return motion_of_lines(record, *lines, thresholds);
      if (const auto circle = fit_invariant_circle(record))
        return {{{circle->theta, circle->drift}}, circle->atomic_fraction, Regime::periodic};
      if (const auto motion = motion_near_torus(record, thresholds)) {
        if (!motion->is_provisional) return *motion;
        const OrbitMotion whole = motion_of_verdict(orbit, thresholds, execution);
        return whole.basis.size() < motion->basis.size() ? *motion : whole;
      }
    }
    return motion_of_verdict(orbit, thresholds, execution);
  } catch (const std::invalid_argument&) {
    // Samples that are too large or missing have escaped. Those that are too small are refused.
    if (has_escaped(orbit)) return {};
    throw;
  }
}

void check_range(const char* name, std::size_t value, std::size_t most) {
  if (value >= 1 && value <= most) return;
  throw std::invalid_argument(name + ("=" + std::to_string(value)) + " is not allowed; use 1 to " +
                              std::to_string(most));
}

}  // namespace

FrequencyMap detail::map_orbits(const SampleView& orbits, const FrequencyMapOptions& options,
                                const Thresholds& thresholds, const Execution& execution) {
  AnalysisOptions labels;
  labels.dt = options.dt;
  checked_labels(labels, orbits.is_complex(), 1);
  check_range("count", options.count, most_basic_frequencies);
  check_range("coordinates", options.coordinates, most_coordinates);
  if (options.lines) check_range("lines", *options.lines, most_free_lines);
  const std::size_t stride = options.coordinate_stride;
  if (stride == 0 || orbits.channels % options.coordinates != 0 ||
      orbits.channels / options.coordinates % stride != 0) {
    throw std::invalid_argument(
        std::to_string(orbits.channels) + " channels are not whole orbits of " +
        std::to_string(options.coordinates) + " coordinates, " + std::to_string(stride) + " apart");
  }
  if (orbits.count < fewest_steps || orbits.data == nullptr) {
    throw std::invalid_argument("the orbits have " + std::to_string(orbits.count) +
                                " steps, but a frequency map needs at least " +
                                std::to_string(fewest_steps) + "; check which axis is time");
  }
  const std::size_t size = orbits.channels / options.coordinates;
  const std::vector<double> unknown(size * options.count, not_a_number);
  FrequencyMap map{unknown, unknown, std::vector<double>(size), std::vector<Regime>(size)};
  parallel_runs(size, 1, execution, [&](std::size_t orbit, std::size_t, const Execution& inner) {
    const std::size_t first = orbit / stride * stride * options.coordinates + orbit % stride;
    std::vector<OrbitMotion> each;
    each.reserve(options.coordinates);
    for (std::size_t c = 0; c < options.coordinates; ++c)
      each.push_back(
          motion_of(orbits.columns(first + c * stride, 1), options.lines, thresholds, inner));
    const OrbitMotion motion = joint_motion(each, orbits.count, orbits.is_complex());
    map.atomic_fraction[orbit] = motion.atomic_fraction;
    map.regime[orbit] = motion.regime;
    for (std::size_t i = 0; i < std::min(options.count, motion.basis.size()); ++i) {
      map.frequency[orbit * options.count + i] = motion.basis[i].theta / options.dt;
      map.drift[orbit * options.count + i] = motion.basis[i].drift / options.dt;
    }
  });
  return map;
}

FrequencyMap frequency_map(const SampleView& orbits, const FrequencyMapOptions& options,
                           const Execution& execution) {
  return map_orbits(orbits, options, {}, execution);
}

FrequencyMap frequency_map(const SampleView& orbits, double dt, std::size_t count,
                           const Execution& execution) {
  FrequencyMapOptions options;
  options.dt = dt;
  options.count = count;
  return frequency_map(orbits, options, execution);
}

}  // namespace koopspec
