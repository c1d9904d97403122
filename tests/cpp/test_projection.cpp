#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "koopspec/projection.hpp"

using namespace koopspec;

namespace {

constexpr double pi = 3.14159265358979323846;
constexpr double gap = std::numeric_limits<double>::quiet_NaN();

/// The paper's coefficient for a line, or for the band [a, b).
Complex line_coefficient(double theta, double k, double order) {
  return k < 0 ? 0 : std::polar(1 / (order + 1), -2 * pi * theta * k);
}

Complex band_coefficient(double a, double b, double k, double order) {
  const Complex ends = std::polar(1.0, -2 * pi * b * k) - std::polar(1.0, -2 * pi * a * k);
  const Complex beta = k == 0 ? b - a : Complex(0, (1 - std::abs(k) / order) / (2 * pi * k)) * ends;
  return beta + (line_coefficient(a, k, order) - line_coefficient(b, k, order)) / 2.0;
}

template <class T, class Coefficient>
std::vector<Complex> direct_sum(const std::vector<T>& y, std::size_t before, std::size_t order,
                                const Coefficient& coefficient) {
  std::vector<Complex> alpha(before + order + 1);
  for (std::size_t i = 0; i < alpha.size(); ++i) {
    alpha[i] = coefficient(static_cast<double>(i) - static_cast<double>(before));
  }
  std::vector<Complex> result(y.size(), gap);
  for (std::size_t j = before; j + order < y.size(); ++j) {
    result[j] = 0;
    for (std::size_t i = 0; i < alpha.size(); ++i) result[j] += alpha[i] * y[j - before + i];
  }
  return result;
}

/// The relative error, with NaN wanted in the same places.
template <class A, class B>
double mismatch(std::vector<A> actual, std::vector<B> expected) {
  for (std::size_t i = 0; i < std::min(actual.size(), expected.size()); ++i) {
    if (!std::isnan(std::real(actual[i])) || !std::isnan(std::real(expected[i]))) continue;
    actual[i] = 0;
    expected[i] = 0;
  }
  return check::relative_error(actual, expected);
}

template <class T>
void compare_with_direct_sums(std::size_t count, std::size_t order) {
  std::vector<T> y = check::noise<T>(count, order);
  if (count > 1000) y[500] = gap;
  const auto n = static_cast<double>(order);
  const auto band = [&](double k) { return band_coefficient(0.1, 0.23, k, n); };
  const auto mirrored = [&](double k) { return 2 * band(k).real(); };
  const auto line = [&](double k) { return line_coefficient(-0.3, k, n); };
  CHECK_AT_MOST(mismatch(project(y, Band(0.1, 0.23), order), direct_sum(y, order, order, band)),
                1e-12);
  CHECK_AT_MOST(mismatch(project<T>(y, Band(0.1, 0.23).mirrored(), order),
                         direct_sum(y, order, order, mirrored)),
                1e-12);
  CHECK_AT_MOST(mismatch(project(y, Line(-0.3), order), direct_sum(y, 0, order, line)), 1e-12);
}

/// Streams `y` in chunks of the given sizes, over and over, and compares with the whole record.
template <class T>
void compare_stream(const std::vector<std::size_t>& sizes, std::size_t channels) {
  constexpr std::size_t count = 2500;
  constexpr std::size_t order = 45;
  std::vector<T> y = check::noise<T>(count * channels, 3);
  y[700 * channels] = gap;
  const SampleView record(y.data(), count, channels);
  const std::vector<Region> regions{Band(0.1, 0.2), Line(0.3).mirrored(), Band(0, 0.4).mirrored()};
  ProjectionFilter filter(regions, order, channels,
                          record.is_complex() ? Field::complex : Field::real);
  std::vector<std::vector<Complex>> results(regions.size(), std::vector<Complex>(y.size()));
  const auto outputs_from = [&](std::size_t row) {
    std::vector<ProjectionOutput> outputs;
    outputs.reserve(results.size());
    for (auto& result : results) outputs.emplace_back(result.data() + row * channels);
    return outputs;
  };
  std::size_t rows = 0;
  for (std::size_t first = 0, call = 0; first < count; ++call) {
    const std::size_t steps = std::min(sizes[call % sizes.size()], count - first);
    rows += filter.process(record.rows(first, steps), outputs_from(rows));
    first += steps;
  }
  CHECK(rows + filter.flush(outputs_from(rows)) == count);
  for (std::size_t i = 0; i < regions.size(); ++i) {
    CHECK_AT_MOST(mismatch(results[i], project(record, regions[i], order)), 1e-12);
  }
}

}  // namespace

TEST(projections_match_the_direct_sums) {
  for (const auto& [count, order] : {std::pair{3, 1}, {61, 30}, {5003, 8}, {4000, 130}}) {
    compare_with_direct_sums<double>(count, order);
    compare_with_direct_sums<Complex>(count, order);
  }
}

TEST(streams_match_whole_records) {
  for (const std::vector<std::size_t>& sizes :
       {std::vector<std::size_t>{1}, {0, 7, 98, 1, 99, 400}, {2500}}) {
    compare_stream<double>(sizes, 1);
    compare_stream<double>(sizes, 10);
    compare_stream<Complex>(sizes, 2);
  }
}

TEST(outputs_may_lie_channel_after_channel) {
  const std::vector<float> y(300 * 3, 2.0F);
  std::vector<double> result(310 * 3, -1.0);
  project({y.data(), 300, 3}, {Line(0)}, 10, {ProjectionOutput(result.data(), 310)});
  CHECK_AT_MOST(std::abs(result[2 * 310 + 289] - 2), 1e-13);
  CHECK(std::isnan(result[310 + 290]) && result[310 + 300] == -1);
}

TEST(coefficients_may_be_applied_by_the_caller) {
  const auto y = check::noise<double>(900, 1);
  std::vector<Complex> result(y.size());
  apply_coefficients(y, projection_coefficients(Band(-0.2, 0.1), 40), result.data());
  CHECK_AT_MOST(mismatch(result, project(y, Band(-0.2, 0.1), 40)), 1e-13);
}

TEST(threads_do_not_change_a_projection) {
  auto y = check::noise<double>(1000, 2);
  y.resize(600'000, 1.5);
  for (const Region& region : {Band(0.1, 0.2).mirrored(), Line(0.1).mirrored()}) {
    CHECK(mismatch(project<double>(y, region, 50, {}, {1}),
                   project<double>(y, region, 50, {}, {3})) == 0);
  }
}

TEST(a_cancelled_call_leaves_the_filter_as_it_was) {
  const auto y = check::noise<double>(400, 4);
  const Region lines = Line(0.2).mirrored();
  ProjectionFilter filter(lines, 20);
  std::vector<double> result(y.size());
  std::size_t rows = filter.process(SampleView(y).rows(0, 100), result.data());
  const Execution cancelling{1, [](double) { throw std::runtime_error("stop"); }};
  CHECK_THROWS(std::runtime_error, "stop", filter.process(y, result.data() + rows, cancelling));
  rows += filter.process(SampleView(y).rows(100, 300), result.data() + rows);
  filter.flush(result.data() + rows);
  CHECK_AT_MOST(mismatch(result, project<double>(y, lines, 20)), 1e-13);
}

TEST(the_design_of_a_filter_can_be_cancelled) {
  const Execution cancelling{1, [](double) { throw std::runtime_error("stop"); }};
  CHECK_THROWS(std::runtime_error, "stop",
               ProjectionFilter({Band(0.1, 0.2)}, 20, 1, Field::real, {}, cancelling));
}

TEST(a_new_filter_resumes_a_stream) {
  const auto y = check::noise<double>(400, 4);
  const Region band = Band(0.1, 0.2).mirrored();
  for (const std::size_t cut : {0U, 7U, 30U, 60U, 300U}) {
    ProjectionFilter first(band, 20);
    ProjectionFilter second(band, 20);
    std::vector<double> result(y.size());
    std::size_t rows = first.process(SampleView(y).rows(0, cut), result.data());
    CHECK_THROWS(std::invalid_argument, "does not fit", second.resume(y, first.steps()));
    second.resume(first.history(), first.steps());
    rows += second.process(SampleView(y).rows(cut, y.size() - cut), result.data() + rows);
    CHECK_THROWS(std::invalid_argument, "under way", second.resume(first.history(), cut));
    second.flush(result.data() + rows);
    CHECK_AT_MOST(mismatch(result, project<double>(y, band, 20)), 1e-13);
  }
}

TEST(regions_are_sets) {
  CHECK((Band(0, 2) | Band(1, 3) | Line(2.5)) == Band(0, 3));
  CHECK(((Band(0, 2) - Line(1)) | Line(1)) == Band(0, 2));
  CHECK((Band(0, 2) & Band(2, 3)) == Region());
  CHECK(Band(1, 2).mirrored().contains(-1) && !Band(1, 2).mirrored().contains(-2));
  CHECK(is_symmetric(Band(-5, 5), 0.1) && !is_symmetric(Band(-4, 4), 0.1));
}

TEST(misuse_is_named) {
  using Error = std::invalid_argument;
  std::vector<double> y(100);
  const Band band(0.1, 0.2);
  CHECK_THROWS(Error, "swapped", static_cast<void>(Band(0.2, 0.1)));
  CHECK_THROWS(Error, "Nyquist", project(y, Line(0.6), 10));
  CHECK_THROWS(Error, "order=0", project(y, band, 0));
  CHECK_THROWS(Error, "use order <= 49", project(y, band, 50));
  CHECK_THROWS(Error, "dt=", project(y, band, 10, {-1.0}));
  CHECK_THROWS(Error, "mirrored", project<double>(y, band, 10));
  CHECK_THROWS(Error, "one for each", project(y, {band, band}, 10, {}));
  std::vector<Complex> result(100);
  CHECK_THROWS(Error, "2 channels",
               ProjectionFilter(band, 5).process({y.data(), 50, 2}, result.data()));
  CHECK_THROWS(Error, "complex",
               ProjectionFilter(band, 5).process(std::vector<Complex>(9), result.data()));
  y[17] = std::numeric_limits<double>::infinity();
  CHECK_THROWS(Error, "index 17", project(y, band, 10));
}
