#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <exception>

/// Calls run(rank, ranks) between the start and the end of MPI, and returns the exit status.
inline int run_ranks(int argc, char** argv, bool (*run)(std::size_t, std::size_t)) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  bool agreed = false;
  try {
    agreed = run(static_cast<std::size_t>(rank), static_cast<std::size_t>(ranks));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "rank %d: %s\n", rank, error.what());
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
  }
  MPI_Finalize();
  return agreed ? EXIT_SUCCESS : EXIT_FAILURE;
}
