// Finds the Koopman modes of a field whose cells are shared among the ranks, and checks them
// against one process that holds every cell.
//
//     mpirun -n 2 ./modes

#include <koopspec/koopspec.hpp>
#include <koopspec/mpi.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <vector>

#include "run_ranks.hpp"

namespace {

constexpr std::size_t cells = 1000;
constexpr std::size_t steps = 400;

/// Stands for a solver: two travelling waves, and a broadband part.
double simulate(std::size_t step, std::size_t cell) {
  const double two_pi = 2 * std::acos(-1.0);
  const auto t = static_cast<double>(step);
  const double x = static_cast<double>(cell) / cells;
  return 1 + x * std::cos(two_pi * (0.1012 * t - 3 * x)) +
         0.2 * std::cos(two_pi * (0.2288 * t + 5 * x)) + 0.1 * std::sin(0.37 * t * t + 900 * x * t);
}

/// Runs cells [first, end), at frequencies that are half a bin off.
koopspec::ModeAccumulator accumulate(std::size_t first, std::size_t end) {
  koopspec::ModeAccumulator accumulator({0.1, 0.23}, end - first, steps);
  std::vector<double> snapshot(end - first);
  for (std::size_t step = 0; step < steps; ++step) {
    for (std::size_t cell = first; cell < end; ++cell)
      snapshot[cell - first] = simulate(step, cell);
    accumulator.update({snapshot.data(), 1, snapshot.size()});
  }
  return accumulator;
}

bool run(std::size_t rank, std::size_t ranks) {
  const std::size_t first = cells * rank / ranks;
  const std::size_t end = cells * (rank + 1) / ranks;
  const koopspec::Modes mine = koopspec::mpi::modes(accumulate(first, end), MPI_COMM_WORLD);

  const koopspec::Modes serial = accumulate(0, cells).modes();
  double error = 0;
  for (std::size_t i = 0; i < mine.mode.size(); ++i) {
    const std::size_t line = i / (end - first);
    const std::size_t cell = first + i % (end - first);
    error = std::max(error, std::abs(mine.mode[i] - serial.mode[line * cells + cell]));
  }
  std::printf("rank %zu: lines at %.12f and %.12f, modes within %.1e of the serial ones\n", rank,
              mine.frequency[0], mine.frequency[1], error);
  return error < 1e-11 && std::abs(mine.frequency[0] - 0.1012) < 1e-5;
}

}  // namespace

int main(int argc, char** argv) { return run_ranks(argc, argv, run); }
