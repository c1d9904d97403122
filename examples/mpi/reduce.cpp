// Joins accumulators across ranks in both ways, and checks each against one process doing it all.
//
//     mpirun -n 2 ./reduce

#include <koopspec/koopspec.hpp>
#include <koopspec/mpi.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

#include "run_ranks.hpp"

namespace {

using koopspec::MomentAccumulator;

constexpr std::size_t order = 200;
constexpr std::size_t length = 50000;

/// Stands for a simulation: a tone of 0.1 cycles a sample, with its own phase and noise each run.
std::vector<double> simulate(std::size_t run) {
  std::mt19937_64 engine(run);
  std::normal_distribution<double> noise;
  const double two_pi = 2 * std::acos(-1.0);
  std::vector<double> y(length);
  for (std::size_t i = 0; i < length; ++i) {
    y[i] = std::cos(two_pi * 0.1 * static_cast<double>(i) + static_cast<double>(run));
    y[i] += noise(engine);
  }
  return y;
}

bool matches(const char* name, const MomentAccumulator& joined, const MomentAccumulator& serial) {
  const std::vector<double> actual = joined.moments<double>();
  const std::vector<double> expected = serial.moments<double>();
  double error = 0;
  for (std::size_t k = 0; k <= order; ++k) {
    error = std::max(error, std::abs(actual[k] - expected[k]) / expected[0]);
  }
  std::printf("%s: %llu samples, moments within %.1e of the serial ones\n", name,
              static_cast<unsigned long long>(joined.count()), error);
  const koopspec::Spectrum spectrum = koopspec::analyze(joined);
  for (const auto& atom : spectrum.atoms()) {
    std::printf("  atom at %.5f cycles a sample, weight %.3f\n", atom.frequency, atom.weight);
  }
  return joined.count() == serial.count() && error < 1e-12;
}

bool run(std::size_t rank, std::size_t ranks) {
  // An ensemble: each rank has a run of its own.
  MomentAccumulator member(order);
  member.update(simulate(rank));
  const MomentAccumulator ensemble = koopspec::mpi::merge(member, MPI_COMM_WORLD);

  // One long record: each rank has the piece after that of the rank before.
  const std::vector<double> record = simulate(0);
  const std::size_t first = length * rank / ranks;
  const std::size_t last = length * (rank + 1) / ranks;
  MomentAccumulator piece(order);
  piece.update(koopspec::SampleView(record).rows(first, last - first));
  const MomentAccumulator whole = koopspec::mpi::extend(piece, MPI_COMM_WORLD);

  if (rank != 0) return true;
  MomentAccumulator serial(order);
  serial.update(record);
  const bool pieces_match = matches("pieces", whole, serial);
  for (std::size_t other = 1; other < ranks; ++other) {
    serial.end_trajectory();
    serial.update(simulate(other));
  }
  return matches("ensemble", ensemble, serial) && pieces_match;
}

}  // namespace

int main(int argc, char** argv) { return run_ranks(argc, argv, run); }
