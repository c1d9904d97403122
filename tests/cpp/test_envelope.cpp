// The demodulator against its defining sum, and the straight line against a known one.

#include <cmath>
#include <vector>

#include "check.hpp"
#include "fit/grid_design.hpp"
#include "spectrum/envelope.hpp"
#include "support/scalar.hpp"
#include "support/straight_line.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

/// The largest relative error over the harmonics of a carrier whose phase wanders.
template <class T>
double envelope_error(std::size_t count, std::size_t step, double theta) {
  const std::vector<T> y = check::noise<T>(count, step);
  const koopspec::Execution execution{1};
  const Record record(koopspec::SampleView(y), {}, execution);
  const GridDesign design(record, execution, 0);
  const Fit fit(design);
  const std::size_t spans = ceil_divide(count, step);
  const Carrier carrier{theta, step, check::noise<double>(spans + 1, 2), 11};
  const std::vector<Envelope> found = demodulator(design.residual, fit, fit.model())({carrier});
  double error = 0;
  for (std::size_t k = 1; k <= carrier.harmonics; ++k) {
    std::vector<Complex> expected(spans + 1);
    for (std::size_t n = 0; n < count; ++n) {
      const std::size_t place = n + spans * step - count;
      const std::size_t l = place / step;
      const double u = double(place % step) / double(step);
      const double phase =
          theta * double(n) + (1 - u) * carrier.wander[l] + u * carrier.wander[l + 1];
      const Complex term = (Complex(y[n]) - record.summary(0).mean) / record.unit / double(step) *
                           unit_phase(-double(k) * phase);
      expected[l] += (1 - u) * term;
      expected[l + 1] += u * term;
    }
    error = std::max(error, check::relative_error(found[k - 1].values, expected));
  }
  return error;
}

}  // namespace

TEST(envelopes_are_the_means_under_triangles_along_the_phase) {
  CHECK_AT_MOST(envelope_error<double>(500, 7, 0.04), 1e-10);
  CHECK_AT_MOST(envelope_error<Complex>(500, 20, -0.31), 1e-10);
  // Goertzel's recurrence is least accurate over long stretches at low frequencies.
  CHECK_AT_MOST(envelope_error<double>(50'001, 9000, 2e-4), 1e-7);
}

TEST(a_straight_line_ignores_values_without_weight) {
  const StraightLine line({0, 1, 2, 3}, {1, 4, 5, 99}, {1, 2, 1, 0});
  CHECK_AT_MOST(std::abs(line.slope - 2), 1e-14);
  CHECK_AT_MOST(std::abs(line.mean - 3.5), 1e-14);
  CHECK_AT_MOST(std::abs(line.scatter() - 0.25), 1e-14);
}
