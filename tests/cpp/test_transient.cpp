#include <cmath>
#include <complex>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "diagnose/local_statistics.hpp"
#include "koopspec/transient.hpp"

namespace {

using koopspec::Complex;
using koopspec::find_transient;

/// A Stuart-Landau oscillator, whose amplitude comes within 1% of 1 at 0.3 + 0.02 log(49) = 0.378
/// of the record.
std::vector<Complex> start_up(std::size_t count) {
  std::vector<Complex> y(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double t = static_cast<double>(i) / static_cast<double>(count);
    y[i] = std::polar(1 / std::sqrt(1 + std::exp((0.3 - t) / 0.02)), 500 * t);
  }
  return y;
}

}  // namespace

TEST(a_start_up_ends_where_its_amplitude_settles) {
  for (const std::size_t count : {700, 5000}) {
    const koopspec::Transient found = find_transient(start_up(count));
    const double share = static_cast<double>(found.steps) / static_cast<double>(count);
    CHECK(found.settles);
    CHECK(share > 0.37 && share < 0.5);
  }
}

TEST(stationary_constant_and_tiny_records_have_no_transient) {
  CHECK(find_transient(check::noise<double>(3000, 1)).steps == 0);
  CHECK(find_transient(std::vector<int>(500, 7)).steps == 0);
  CHECK(find_transient(std::vector<double>(500, std::numeric_limits<double>::quiet_NaN())).steps ==
        0);
  for (std::size_t count = 0; count < 70; ++count) {
    CHECK(find_transient(check::noise<Complex>(count, 2)).steps == 0);
  }
}

TEST(variograms_match_direct_sums_across_tiles) {
  // The longest lag, a quarter of the record, reaches from one tile into the next.
  const std::size_t count = 70000;
  const std::size_t lag = count / 4;
  const std::vector<double> y = check::noise<double>(count, 3);
  const auto local = koopspec::detail::local_statistics(y, {});
  const koopspec::detail::LocalStatistic& longest = local.statistics.back();
  std::vector<double> actual(longest.size());
  std::vector<double> expected(longest.size());
  for (std::size_t cell = 0; cell < longest.size(); ++cell) {
    actual[cell] = longest.departure[cell] + longest.level;
    for (std::size_t i = cell * local.cell_steps; i < (cell + 1) * local.cell_steps; ++i) {
      expected[cell] += (y[i + lag] - y[i]) * (y[i + lag] - y[i]);
    }
  }
  const double unit = expected[0] / actual[0];
  for (double& value : actual) value *= unit;
  CHECK_AT_MOST(check::relative_error(actual, expected), 1e-12);
}

TEST(progress_can_cancel_the_search) {
  const koopspec::Execution execution{1, [](double) { throw std::runtime_error("stop"); }};
  CHECK_THROWS(std::runtime_error, "stop", find_transient(start_up(700), execution));
}
