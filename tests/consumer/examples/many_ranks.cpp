// koopspec/mpi.hpp on one to nine ranks, against direct sums.

#include <koopspec/mpi.hpp>

#include <atomic>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

namespace {

constexpr std::size_t order = 12;

/// Where each rank's piece starts. Some are shorter than the order, and one is empty.
constexpr std::size_t starts[] = {0, 30, 35, 35, 80, 81, 120, 127, 160, 200};

double sample(std::size_t i) { return std::sin(0.37 * static_cast<double>(i * i)); }

bool has_direct_moments(const koopspec::MomentAccumulator& joined, int ranks, bool across_joints) {
  const std::vector<double> moments = joined.moments<double>();
  for (std::size_t k = 0; k <= order; ++k) {
    double sum = 0;
    double pairs = 0;
    for (int rank = 0; rank < ranks; ++rank) {
      const std::size_t end = starts[across_joints ? ranks : rank + 1];
      for (std::size_t i = starts[rank]; i < starts[rank + 1] && i + k < end; ++i) {
        sum += sample(i) * sample(i + k);
        ++pairs;
      }
    }
    if (!(std::abs(moments[k] - sum / pairs) < 1e-12)) return false;
  }
  return true;
}

bool hears_of_a_mismatch(const Member& me) {
  const bool odd_one = me.rank == me.world->ranks - 1;
  try {
    koopspec::mpi::merge(koopspec::MomentAccumulator(odd_one ? order + 1 : order), &me);
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find("order") != std::string::npos;
  }
  return me.world->ranks == 1;
}

/// Cells [first, end) of a wave in noise, after `steps` snapshots.
koopspec::ModeAccumulator cells(std::size_t first, std::size_t end, std::size_t steps,
                                const std::vector<double>& rough = {0.1}) {
  koopspec::ModeAccumulator accumulator(rough, end - first, 60);
  std::vector<double> snapshot(end - first);
  for (std::size_t step = 0; step < steps; ++step) {
    for (std::size_t cell = first; cell < end; ++cell) {
      snapshot[cell - first] =
          std::cos(0.67 * static_cast<double>(step + cell)) + sample(step * cell);
    }
    accumulator.update({snapshot.data(), 1, snapshot.size()});
  }
  return accumulator;
}

bool has_the_modes_of_one_process(const Member& me) {
  const std::size_t first = starts[me.rank];
  const std::size_t end = starts[me.rank + 1];
  const bool odd_one = me.rank == 1;
  int refusals = 0;
  for (const auto& unlike : {cells(first, end, odd_one ? 49 : 50),
                             odd_one ? cells(first, end, 50, {0.1, 0.2}) : cells(first, end, 50)}) {
    try {
      koopspec::mpi::modes(unlike, &me);
    } catch (const std::invalid_argument&) {
      ++refusals;
    }
  }
  const koopspec::Modes mine = koopspec::mpi::modes(cells(first, end, 50), &me);
  const koopspec::Modes whole = cells(0, starts[me.world->ranks], 50).modes();
  for (std::size_t cell = first; cell < end; ++cell) {
    if (!(std::abs(mine.mode.at(cell - first) - whole.mode[cell]) < 1e-12)) return false;
  }
  return std::abs(mine.frequency[0] - whole.frequency[0]) < 1e-14 &&
         refusals == (me.world->ranks > 1 ? 2 : 0);
}

bool run(const Member& me) {
  koopspec::MomentAccumulator mine(order);
  for (std::size_t i = starts[me.rank]; i < starts[me.rank + 1]; ++i) mine.update(sample(i));
  const bool heard = hears_of_a_mismatch(me);
  const auto pieces = koopspec::mpi::extend(mine, &me);
  const auto ensemble = koopspec::mpi::merge(mine, &me);
  return has_the_modes_of_one_process(me) && heard &&
         has_direct_moments(pieces, me.world->ranks, true) &&
         has_direct_moments(ensemble, me.world->ranks, false);
}

}  // namespace

int main() {
  for (int ranks = 1; ranks <= 9; ++ranks) {
    World world(ranks);
    std::atomic<int> passed = 0;
    std::vector<std::thread> threads;
    threads.reserve(ranks);
    for (int rank = 0; rank < ranks; ++rank) {
      threads.emplace_back([&, rank] { passed += run({&world, rank}); });
    }
    for (std::thread& thread : threads) thread.join();
    if (passed != ranks) {
      std::fprintf(stderr, "only %d of %d ranks have the right result\n", passed.load(), ranks);
      return EXIT_FAILURE;
    }
  }
  return EXIT_SUCCESS;
}
