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

bool run(const Member& me) {
  koopspec::MomentAccumulator mine(order);
  for (std::size_t i = starts[me.rank]; i < starts[me.rank + 1]; ++i) mine.update(sample(i));
  const bool heard = hears_of_a_mismatch(me);
  const auto pieces = koopspec::mpi::extend(mine, &me);
  const auto ensemble = koopspec::mpi::merge(mine, &me);
  return heard && has_direct_moments(pieces, me.world->ranks, true) &&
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
