// From samples to atoms, density and a projection, with nothing but the public headers.

#include <koopspec/koopspec.hpp>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <random>
#include <vector>

#if defined(Eigen) || defined(EIGEN_WORLD_VERSION) || __has_include("kernels/dispatch.hpp")
#error "koopspec's private settings have reached its user"
#endif

namespace {

void expect(const char* what, double actual, double expected, double tolerance) {
  if (std::abs(actual - expected) <= tolerance) return;
  std::fprintf(stderr, "%s is %.17g, not %g\n", what, actual, expected);
  std::exit(EXIT_FAILURE);
}

double tone(std::size_t step) {
  return 2 * std::cos(2 * std::acos(-1.0) * 0.1 * static_cast<double>(step));
}

}  // namespace

int main() {
  std::mt19937_64 engine(1);  // NOLINT(bugprone-random-generator-seed)
  std::normal_distribution<double> noise(0, 0.5);
  std::vector<double> y(20000);
  koopspec::MomentAccumulator accumulator(100);
  for (std::size_t i = 0; i < y.size(); ++i) {
    y[i] = 7 + tone(i) + noise(engine);
    accumulator.update(y[i]);
  }
  accumulator.update(std::numeric_limits<double>::quiet_NaN());
  expect("the count without the gap", accumulator.pairs()[0], 20000, 0);

  const koopspec::AtomicDecomposition found = koopspec::find_atoms(accumulator);
  expect("the number of atoms", static_cast<double>(found.atoms.size()), 1, 0);
  expect("the frequency", found.atoms[0].frequency, 0.1, 1e-4);
  expect("the weight", found.atoms[0].weight, 2, 0.05);
  expect("the density", found.continuum().density(0.3), 0.25, 0.06);

  const auto line = koopspec::Line(found.atoms[0].frequency).mirrored();
  expect("the projection", koopspec::project<double>(y, line, 1999)[5000], tone(5000), 0.1);

  try {
    const koopspec::ToeplitzInverse indefinite(std::vector<double>{1, 0.9, 0});
  } catch (const koopspec::NotPositiveDefinite& error) {
    expect("the failing order", static_cast<double>(error.order()), 2, 0);
    return EXIT_SUCCESS;
  }
  return EXIT_FAILURE;
}
