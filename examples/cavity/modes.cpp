#include "modes.hpp"

#include <koopspec/modes.hpp>

#include <cmath>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <iomanip>

#include "restart.hpp"

namespace cavity {
namespace {

/// A snapshot is the stream function and then the vorticity, on a square grid with x running first.
constexpr Eigen::Index side = 97;
constexpr std::size_t points = side * side;
constexpr const char* quantities[] = {"psi", "vorticity"};

/// Chebyshev points, which crowd towards the walls as the boundary layers do.
Eigen::VectorXd grid_line() { return -Eigen::ArrayXd::LinSpaced(side, 0, std::acos(-1.0)).cos(); }

/// A legacy VTK file, which ParaView and VisIt open.
void write_vtk(const std::string& path, const koopspec::Modes& modes) {
  std::ofstream file(path);
  file << std::setprecision(9) << "# vtk DataFile Version 3.0\n"
       << "Koopman modes of the lid-driven cavity\nASCII\nDATASET RECTILINEAR_GRID\n"
       << "FIELD FieldData 1\nfrequency 1 " << modes.frequency.size() << " double\n";
  for (const double frequency : modes.frequency) file << frequency << '\n';
  file << "DIMENSIONS " << side << ' ' << side << " 1\n";
  for (const char axis : {'X', 'Y'}) {
    file << axis << "_COORDINATES " << side << " double\n";
    for (const double coordinate : grid_line()) file << coordinate << '\n';
  }
  file << "Z_COORDINATES 1 double\n0\nPOINT_DATA " << points << "\nFIELD modes "
       << std::size(quantities) * (1 + 2 * modes.frequency.size()) << '\n';
  const auto write = [&](const std::string& name, const koopspec::Complex* values, bool imaginary) {
    file << name << " 1 " << points << " double\n";
    for (std::size_t i = 0; i < points; ++i) {
      file << (imaginary ? values[i].imag() : values[i].real()) << '\n';
    }
  };
  for (std::size_t q = 0; q < std::size(quantities); ++q) {
    write(quantities[q] + std::string("_mean"), &modes.mean[q * points], false);
    for (std::size_t line = 0; line < modes.frequency.size(); ++line) {
      const std::string name = quantities[q] + ("_mode" + std::to_string(line));
      const koopspec::Complex* mode = &modes.mode[line * modes.mean.size() + q * points];
      write(name + "_real", mode, false);
      write(name + "_imag", mode, true);
    }
  }
  file.close();
  if (!file) throw std::runtime_error("cannot write " + path);
}

/// Puts a snapshot at its place in a file of raw doubles.
void store(const std::string& path, std::uint64_t index, const Eigen::MatrixXd& snapshot) {
  std::ofstream file(path, index == 0 ? std::ios::binary : std::ios::binary | std::ios::in);
  file.seekp(static_cast<std::streamoff>(index) * byte_size(snapshot));
  file.write(reinterpret_cast<const char*>(snapshot.data()), byte_size(snapshot));
  file.close();
  if (!file) throw std::runtime_error("cannot write " + path);
}

/// Runs `work`, and adds the processor time that it takes to `seconds`.
template <class Work>
void timed(double& seconds, const Work& work) {
  const std::clock_t start = std::clock();
  work();
  seconds += static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

}  // namespace

void find_modes(Flow flow, const std::vector<double>& rough, const std::string& origin,
                const Settings& settings) {
  const std::string path = settings.output + ".modes.restart";
  const std::string signature = "cavity modes 1: --snapshots " +
                                std::to_string(settings.snapshots) + " --lines " +
                                std::to_string(settings.lines) + " --store " +
                                std::to_string(settings.store) + " after " + origin;
  koopspec::ModeAccumulator accumulator(rough, std::size(quantities) * points, settings.snapshots,
                                        sample_period);
  if (restart_signature(path) == signature) {
    std::uint64_t saved = 0;
    accumulator = koopspec::ModeAccumulator::from_bytes(read_restart(path, saved, flow));
    std::printf("resuming at snapshot %llu\n", static_cast<unsigned long long>(saved));
  }

  const Grid grid = flow.grid(grid_line());
  double solving = 0;
  double sampling = 0;
  double accumulating = 0;
  while (accumulator.count() < accumulator.steps()) {
    timed(solving, [&] {
      for (int step = 0; step < settings.steps; ++step) flow.step();
    });
    Eigen::MatrixXd snapshot;
    timed(sampling, [&] { snapshot = flow.stream_function_and_vorticity(grid); });
    if (!snapshot.allFinite())
      throw std::runtime_error("the flow blew up; raise --steps or --modes");
    timed(accumulating, [&] { accumulator.update({snapshot.data(), 1, accumulator.channels()}); });
    const std::uint64_t count = accumulator.count();
    if (settings.store != 0) store(settings.output + ".snapshots", count - 1, snapshot);
    if (count % samples_between_saves == 0 || count == accumulator.steps()) {
      timed(accumulating,
            [&] { write_restart(path, signature, count, flow, accumulator.to_bytes()); });
      std::printf("snapshot %llu of %d\n", static_cast<unsigned long long>(count),
                  settings.snapshots);
      std::fflush(stdout);
    }
  }

  koopspec::Modes modes;
  timed(accumulating, [&] { modes = accumulator.modes(); });
  write_vtk(settings.output + ".vtk", modes);
  std::printf("\nmode   refined frequency, in radians\n");
  for (std::size_t line = 0; line < modes.frequency.size(); ++line) {
    std::printf("%4zu   %.6f%s\n", line, 2 * std::acos(-1.0) * modes.frequency[line],
                modes.at_limit[line] ? "   (no line within reach)" : "");
  }
  std::printf("wrote %s.vtk\n", settings.output.c_str());
  if (solving > 0) {
    std::printf(
        "of the solver's time, accumulating, saving and fitting the modes took %.1f%%, and "
        "evaluating the grid %.1f%%\n",
        100 * accumulating / solving, 100 * sampling / solving);
  }
}

}  // namespace cavity
