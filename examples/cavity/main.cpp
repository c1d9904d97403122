// Finds the Koopman eigenvalues of the lid-driven cavity while it is being solved. Six probes of
// the stream function go into an accumulator, and no time series is kept. A further stretch of the
// flow then gives the modes of the heaviest atoms, in modes.cpp.

#include <koopspec/koopspec.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <vector>

#include "flow.hpp"
#include "modes.hpp"
#include "restart.hpp"
#include "settings.hpp"

namespace cavity {
namespace {

constexpr int probes = 6;
constexpr double probe_x[probes] = {-0.75, 0, 0.75, -0.75, 0, 0.75};
constexpr double probe_y[probes] = {-0.75, -0.75, -0.75, 0.75, 0, 0.25};

struct Run {
  Flow flow;
  koopspec::MomentAccumulator accumulator;
  std::uint64_t samples = 0;  // those of the transient included
};

/// The first line of a restart file: its version, and the settings that a resumed run must share.
std::string signature(const Settings& settings) {
  return "cavity restart 1: --reynolds " + std::to_string(settings.reynolds) + " --modes " +
         std::to_string(settings.modes) + " --steps " + std::to_string(settings.steps) +
         " --transient " + std::to_string(settings.transient) + " --order " +
         std::to_string(settings.order);
}

void save(const Run& run, const Settings& settings) {
  write_restart(settings.output + ".restart", signature(settings), run.samples, run.flow,
                run.accumulator.to_bytes());
  run.accumulator.save(settings.output + ".ksp");
}

void resume_if_saved(Run& run, const Settings& settings) {
  const std::string path = settings.output + ".restart";
  if (!std::filesystem::exists(path)) return;
  const std::string first_line = restart_signature(path);
  if (first_line != signature(settings)) {
    throw std::runtime_error(path + " belongs to another run (" + first_line.substr(0, 200) +
                             "); repeat its settings, or choose another --output");
  }
  run.accumulator =
      koopspec::MomentAccumulator::from_bytes(read_restart(path, run.samples, run.flow));
  std::printf("resuming at t = %g\n", static_cast<double>(run.samples) * sample_period);
}

void advance(Run& run, const Settings& settings) {
  const Eigen::VectorXd x = Eigen::VectorXd::Map(probe_x, probes);
  const Eigen::VectorXd y = Eigen::VectorXd::Map(probe_y, probes);
  const auto first = static_cast<std::uint64_t>(settings.transient / sample_period);
  const auto last = first + static_cast<std::uint64_t>(settings.duration / sample_period);
  while (run.samples < last) {
    for (int step = 0; step < settings.steps; ++step) run.flow.step();
    const Eigen::VectorXd psi = run.flow.stream_function(x, y);
    // To the accumulator NaN is only a gap, so a solver has to notice its own blow-up.
    if (!(std::abs(psi[0]) < 100))
      throw std::runtime_error("the flow blew up; raise --steps or --modes");
    if (++run.samples > first) run.accumulator.update({psi.data(), 1, probes});
    if (run.samples % samples_between_saves == 0) {
      save(run, settings);
      std::printf("t = %g of %d\n", static_cast<double>(run.samples) * sample_period,
                  settings.transient + settings.duration);
      std::fflush(stdout);
    }
  }
  save(run, settings);
}

/// Prints the atoms, and returns their frequencies in cycles per time unit, heaviest first.
std::vector<double> print_atoms(const koopspec::MomentAccumulator& accumulator) {
  koopspec::AnalysisOptions options;
  options.dt = sample_period;
  const koopspec::Spectrum spectrum = koopspec::analyze(accumulator, options);
  std::printf("\nrad per time unit   share of the variance\n");
  std::vector<double> frequencies;
  for (const auto& atom : spectrum.atoms()) {
    frequencies.push_back(atom.frequency);
    std::printf("%17.4f   %.3g\n", 2 * std::acos(-1.0) * atom.frequency,
                atom.weight / spectrum.variance());
  }
  std::printf("atomic fraction %.4f\n", spectrum.atomic_fraction());
  for (const std::string& note : spectrum.notes()) std::printf("Note: %s\n", note.c_str());
  return frequencies;
}

/// The first of `frequencies` that the snapshots can tell from 0 and from each other.
std::vector<double> resolved(const std::vector<double>& frequencies, const Settings& settings) {
  std::vector<double> kept{0};
  for (const double frequency : frequencies) {
    const auto is_near = [&](double other) {
      return std::abs(frequency - other) * settings.snapshots * sample_period < 1;
    };
    const bool has_room = kept.size() <= static_cast<std::size_t>(settings.lines);
    if (has_room && std::none_of(kept.begin(), kept.end(), is_near)) kept.push_back(frequency);
  }
  return {kept.begin() + 1, kept.end()};
}

void simulate(const Settings& settings) {
  Run run{Flow(settings.reynolds, settings.modes, sample_period / settings.steps),
          koopspec::MomentAccumulator(settings.order, probes)};
  resume_if_saved(run, settings);
  advance(run, settings);
  const std::vector<double> rough = resolved(print_atoms(run.accumulator), settings);
  if (!rough.empty()) {
    find_modes(run.flow, rough, std::to_string(run.samples) + " samples of " + signature(settings),
               settings);
  }
  std::printf("\nTo plot: koopspec analyze %s.ksp --dt %g --plot spectrum.png\n",
              settings.output.c_str(), sample_period);
}

}  // namespace
}  // namespace cavity

int main(int argc, char** argv) {
  try {
    if (const auto settings = cavity::read_settings(argc, argv)) cavity::simulate(*settings);
    return EXIT_SUCCESS;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "cavity: %s\n", error.what());
    return EXIT_FAILURE;
  }
}
