#include <cmath>
#include <vector>

#include "check.hpp"
#include "spectrum/pole_fit.hpp"
#include "support/scalar.hpp"

using namespace koopspec::detail;

namespace {

constexpr double bandwidth = 1e-4;

/// The model of pole_fit.hpp over a level floor, term by term.
double density(const PoleModel& model, double theta, bool is_complex) {
  double sum = std::exp(model.floor[0].value);
  for (const PeakShape& pole : model.poles) {
    for (int side = 1; side >= (is_complex ? 1 : -1); side -= 2) {
      const double angle = pi * (side * theta - pole.theta.value), q = pole.exponent.value;
      const double x = 2 * std::sin(angle) / (pi * pole.width() + bandwidth);
      sum += std::exp(pole.log_height.value) * (1 + pole.skew.value * x * std::cos(angle)) *
             std::pow(1 + (std::exp2(q) - 1) * x * x, -1 / q);
    }
  }
  return sum;
}

}  // namespace

TEST(the_maximum_of_whittles_likelihood_is_the_model_that_made_the_periodogram) {
  PoleModel truth{{{{-3, true}, {}, {}}},
                  {{{2, true}, {0.1, true}, {-5, true}, {0.02, true}, {1}},
                   {{1, true}, {0.13, true}, {-4.5, true}, {}, {0.6, true}}}};
  for (const bool is_complex : {false, true}) {
    std::vector<Cell> cells;
    double expected = 0;
    for (int j = 0; j < 101; ++j) {
      const double theta = 0.05 + 0.001 * j, power = density(truth, theta, is_complex);
      cells.push_back({theta, 0.001, power, 1e6});
      expected -= 1e6 * (std::log(power) + 1);
    }
    const PoleLikelihood likelihood(cells, bandwidth, is_complex);
    CHECK(std::abs(likelihood.maximised(truth).log_likelihood / expected - 1) < 1e-12);

    PoleModel start = truth;
    start.poles[0].theta.value += 0.001;
    start.poles[0].skew.value = 0;
    start.poles[1].log_width.value += 0.3;
    start.poles[1].exponent.value = 1;
    const PoleModel found = likelihood.maximised(start);
    for (const Cell& cell : cells)
      CHECK(std::abs(density(found, cell.theta, is_complex) / cell.power - 1) < 1e-3);
  }
}
