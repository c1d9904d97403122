// check_cavity UNBROKEN RESUMED PERIODIC: the first two checkpoints hold the same moments, and the
// third those of a limit cycle.

#include <koopspec/koopspec.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

int main(int argc, char** argv) {
  if (argc != 4) return EXIT_FAILURE;
  const auto unbroken = koopspec::MomentAccumulator::load(argv[1]);
  const auto resumed = koopspec::MomentAccumulator::load(argv[2]);
  const auto expected = unbroken.moments<double>(true);
  const auto actual = resumed.moments<double>(true);
  double error = 0;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    const double variance = expected[i - i % (unbroken.order() + 1)];
    error = std::max(error, std::abs(actual.at(i) - expected[i]) / variance);
  }
  std::printf("the resumed run's moments are within %.1e of the unbroken run's\n", error);

  // The grid is too coarse for the published 1.0042 rad per time unit, but comes within 15%.
  const auto found = koopspec::find_atoms(koopspec::MomentAccumulator::load(argv[3]));
  const double basic = found.atoms.at(0).frequency;
  const bool periodic = std::abs(basic * 4 * std::acos(-1.0) - 1.0042) < 0.15 &&
                        std::abs(found.atoms.at(1).frequency - 2 * basic) < 1e-3 &&
                        found.atomic_fraction > 0.9;
  const bool same = error < 1e-12 && unbroken.count() == resumed.count();
  return periodic && same ? EXIT_SUCCESS : EXIT_FAILURE;
}
