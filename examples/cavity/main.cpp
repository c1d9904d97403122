// Finds the Koopman eigenvalues of the lid-driven cavity while it is being solved. Six probes of
// the stream function go into an accumulator, and no time series is kept.

#include <koopspec/koopspec.hpp>

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <stdexcept>
#include <string>

#include "flow.hpp"
#include "settings.hpp"

namespace cavity {
namespace {

constexpr double sample_period = 0.5;
constexpr std::uint64_t samples_between_saves = 200;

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

std::streamsize byte_size(const Eigen::MatrixXd& matrix) {
  return static_cast<std::streamsize>(matrix.size() * sizeof(double));
}

/// The flow and the accumulator share one file, replaced by a rename. With a file each, a kill
/// between the two writes would lose or repeat samples.
void save(const Run& run, const Settings& settings) {
  const std::string path = settings.output + ".restart";
  std::ofstream file(path + ".part", std::ios::binary);
  file << signature(settings) << '\n';
  file.write(reinterpret_cast<const char*>(&run.samples), sizeof run.samples);
  file.write(reinterpret_cast<const char*>(run.flow.state().data()), byte_size(run.flow.state()));
  file << run.accumulator.to_bytes();
  file.close();
  if (!file) throw std::runtime_error("cannot write " + path + ".part");
  std::filesystem::rename(path + ".part", path);
  run.accumulator.save(settings.output + ".ksp");
}

void resume_if_saved(Run& run, const Settings& settings) {
  const std::string path = settings.output + ".restart";
  if (!std::filesystem::exists(path)) return;
  std::ifstream file(path, std::ios::binary);
  std::string first_line;
  std::getline(file, first_line);
  if (first_line != signature(settings)) {
    throw std::runtime_error(path + " belongs to another run (" + first_line.substr(0, 200) +
                             "); repeat its settings, or choose another --output");
  }
  file.read(reinterpret_cast<char*>(&run.samples), sizeof run.samples);
  file.read(reinterpret_cast<char*>(run.flow.state().data()), byte_size(run.flow.state()));
  if (!file) throw std::runtime_error(path + " is cut short; delete it to start again");
  run.accumulator =
      koopspec::MomentAccumulator::from_bytes(std::string(std::istreambuf_iterator(file), {}));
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

void print_atoms(const koopspec::MomentAccumulator& accumulator) {
  koopspec::AnalysisOptions options;
  options.dt = sample_period;
  const koopspec::Spectrum spectrum = koopspec::analyze(accumulator, options);
  std::printf("\nrad per time unit   share of the variance\n");
  for (const auto& atom : spectrum.atoms()) {
    std::printf("%17.4f   %.3g\n", 2 * std::acos(-1.0) * atom.frequency,
                atom.weight / spectrum.variance());
  }
  std::printf("atomic fraction %.4f\n", spectrum.atomic_fraction());
  for (const std::string& note : spectrum.notes()) std::printf("Note: %s\n", note.c_str());
}

void simulate(const Settings& settings) {
  Run run{Flow(settings.reynolds, settings.modes, sample_period / settings.steps),
          koopspec::MomentAccumulator(settings.order, probes)};
  resume_if_saved(run, settings);
  advance(run, settings);
  print_atoms(run.accumulator);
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
