// The engine's types one by one: the noise model, the fit, the periodogram's cache and the Judge.

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

#include "check.hpp"
#include "detect/judge.hpp"
#include "detect/predictions.hpp"
#include "fit/grid_design.hpp"
#include "noise/level.hpp"
#include "spectrum/grid_periodograms.hpp"
#include "support/scalar.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

constexpr std::size_t steps = 2000;
constexpr double bin = 1.0 / steps;

/// Cosines of amplitude 1 and phase 0 in the middle of the record, in noise of this size.
std::vector<double> cosines(const std::vector<double>& theta, double noise) {
  std::vector<double> y = check::noise<double>(steps, 1);
  for (std::size_t n = 0; n < steps; ++n) {
    y[n] *= noise;
    for (const double each : theta) y[n] += unit_phase(each * (double(n) - steps / 2.0)).real();
  }
  return y;
}

struct Problem {
  explicit Problem(std::vector<double> values) : y(std::move(values)) {}

  std::vector<double> y;
  koopspec::Execution execution{1};
  Record record{koopspec::SampleView(y), {}, execution};
  GridDesign design{record, execution, 0};
  GridPeriodograms periodograms{design};
  Fit start{design};

  Fit fitted(const std::vector<double>& theta, Origin origin, double looks = 1) const {
    Model model = start.model();
    for (const double each : theta) model.add(each, origin, infinity, looks);
    return start.refitted(model, final_steps);
  }
};

}  // namespace

TEST(legendre_polynomials_match_their_closed_forms) {
  const double x = 0.3;
  std::vector<double> values(3);
  legendre_polynomials(3, x, values.data());
  const std::vector<double> expected = {x, (3 * x * x - 1) / 2, (5 * x * x - 3) * x / 2};
  CHECK_AT_MOST(check::relative_error(values, expected), 1e-15);
}

TEST(the_level_of_the_noise_model_is_the_density_of_its_process_times_the_gain) {
  std::vector<double> y = cosines({}, 1);
  y[7] = not_a_number;
  const Problem problem(y);
  const NoiseModel& first = problem.start.noise();
  const NoiseModel white = first.with_processes({Autoregression{{1}, 2}});
  const NoiseModel red = first.with_processes({Autoregression{{1, -0.5}, 2}}).with_gains({3});
  CHECK(first.has_unfilled_gaps() && !white.has_unfilled_gaps());
  CHECK(white.fills_like(first) && !red.fills_like(first));
  CHECK_AT_MOST(std::abs(red.level(0.1) - 9 * 2 / (1.25 - std::cos(2 * pi * 0.1))), 1e-12);
  CHECK(problem.start.under(white).serial() == problem.start.serial());
  CHECK(problem.start.under(red).serial() != problem.start.serial());
}

TEST(a_few_lines_do_not_move_the_level_of_a_stretch) {
  // The quantiles of an exponential distribution of mean 5.
  std::vector<double> power(1000);
  for (std::size_t j = 0; j < power.size(); ++j) power[j] = -5 * std::log((double(j) + 0.5) / 1000);
  power[0] = power[1] = 1e6;
  CHECK_AT_MOST(std::abs(PowerStretch(power.data(), power.size(), 0, 1).level - 5), 0.15);
  CHECK_AT_MOST(std::abs(level_from_median(power, 1) - 5), 0.02);
}

TEST(a_fit_finds_exact_lines_with_and_without_gaps) {
  const std::vector<double> theta = {0.1234, 0.1234 + 2 * bin, 0.37};
  for (const bool has_gaps : {false, true}) {
    std::vector<double> y = cosines(theta, 0);
    for (std::size_t n = 3; has_gaps && n < steps; n += 11) y[n] = not_a_number;
    const Problem problem(y);
    const Fit fit =
        problem.fitted({theta[0] - 0.2 * bin, theta[1] + 0.1 * bin, 0.3701}, Origin::search);
    CHECK(fit.has_converged() && fit.lines() == 4);
    for (std::size_t k = 1; k < fit.lines(); ++k) {
      CHECK_AT_MOST(std::abs(fit.theta(k) - theta[k - 1]), 1e-13);
      CHECK_AT_MOST(std::abs(fit.amplitude(k, 0) * problem.record.unit - 1.0), 1e-9);
    }
  }
}

TEST(the_transform_of_the_record_gives_the_sums_of_the_residual) {
  for (const std::size_t count : {31U, 256U, 2001U, 4096U}) {
    const auto length = double(count);
    const std::vector<Complex> y = check::noise<Complex>(count, count);
    const std::vector<double> real = check::noise<double>(count, count);
    for (const auto& samples : {koopspec::SampleView(y), koopspec::SampleView(real)}) {
      const Record record(samples, {}, {1});
      const Taper taper(count);
      const double pole = 0.5 / (length - taper.total() + 2);
      // Among them are pairs at each place where the closed form is 0 / 0, and a point of the grid.
      Model model(1, 0);
      for (const double theta : {0.25, 0.25 + pole, 0.25 + 0.1 / length, 0.25 + 0.33 / length, 0.5,
                                 0.5 - 0.12 / length, 1.3 / length, 0.1234, -0.4})
        model.add(theta, Origin::search, 1);
      const std::vector<Complex> amplitudes = check::noise<Complex>(model.lines.size(), 2);
      for (std::size_t k = 0; k < amplitudes.size(); ++k)
        model.lines[k].amplitudes = {amplitudes[k]};

      std::vector<double> rows(2 * count);
      std::vector<Complex> scratch, expected(2 * amplitudes.size());
      record.load(0, 1, 0, count, rows.data(), count, scratch);
      double squares = 0;
      for (std::size_t n = 0; n < count; ++n) {
        const auto wave = [&](std::size_t k) {
          return unit_phase(model.lines[k].theta * record.time(n));
        };
        Complex left(rows[n], rows[count + n]);
        for (std::size_t k = 0; k < amplitudes.size(); ++k) left -= amplitudes[k] * wave(k);
        if (!record.is_complex) left = left.real();
        squares += taper[n] * std::norm(left);
        for (std::size_t i = 0; i < expected.size(); ++i) {
          expected[i] +=
              taper[n] * left * std::conj(wave(i / 2)) * (i % 2 == 0 ? 1 : record.time(n) / length);
        }
        for (const std::size_t i : {n, count + n}) rows[i] *= taper[n];
      }
      const std::size_t size = std::max<std::size_t>(ceil_power_of_two(2 * count), 512);
      FourierTransform transform(size, record.is_complex);
      const Correlations found =
          RecordTransform(record, taper, transform(rows.data(), count, count), size)
              .correlate(model)
              .value_or(Correlations{});
      CHECK_AT_MOST(check::relative_error(found.values, expected), 1e-11);
      CHECK_AT_MOST(std::abs(found.mean_level * taper.total() / squares - 1), 1e-11);
    }
  }
}

TEST(tied_lines_move_together_and_known_lines_stay) {
  const Problem problem(cosines({0.1, 0.3, 0.41}, 0.1));
  Model model = problem.start.model();
  for (const int k : {1, 3})
    model.add(k * (0.1 + 0.05 * bin), Origin::prediction, 1).integers = {k};
  model.add(0.41001, Origin::known, 1);
  const Fit fit = problem.start.refitted(model, final_steps);
  CHECK_AT_MOST(std::abs(fit.theta(2) - 3 * fit.theta(1)), 1e-15);
  CHECK_AT_MOST(std::abs(fit.theta(1) - 0.1), 0.01 * bin);
  CHECK(fit.theta(3) == 0.41001);
}

TEST(the_variance_of_a_frequency_is_near_the_cramer_rao_bound) {
  const Problem problem(cosines({0.2}, 0));
  const Fit fit = problem.fitted({0.2}, Origin::search);
  const double bound = 24 * squared_modulus(problem.record.unit / (2 * pi)) * bin * bin * bin;
  // The taper costs a little.
  const double ratio = fit.precision(1).theta_variance / bound;
  CHECK(ratio > 1 && ratio < 1.3);
}

TEST(no_result_depends_on_what_was_asked_of_a_fit_before) {
  Problem problem(cosines({0.2, 0.2 + 2 * bin}, 1));
  Model model = problem.start.model();
  for (const double theta : {0.2 - 0.2 * bin, 0.2 + 2.2 * bin}) model.add(theta, Origin::search, 1);
  const Fit asked = problem.start.refitted(model, 1);
  const Fit unasked = problem.start.refitted(model, 1);
  const double height = asked.precision(1).height;
  const double mean = problem.periodograms.of(asked).mean();
  CHECK(asked.refined(final_steps).theta(1) == unasked.refined(final_steps).theta(1));
  CHECK(unasked.precision(1).height == height);
  CHECK(problem.periodograms.of(problem.start).mean() > mean);
}

TEST(earlier_periodograms_change_one_by_no_more_than_the_skirts_left_out) {
  Problem problem(cosines({0.2, 0.31}, 1));
  const Fit best = problem.fitted({0.2, 0.31}, Origin::search);
  const std::vector<double> shifts = check::noise<double>(100, 2);
  double worst = 0;
  for (std::size_t i = 0; i < 50; ++i) {
    Model model = best.model();
    for (const std::size_t k : {1U, 2U}) model.lines[k].theta += 0.01 * bin * shifts[2 * i + k - 1];
    const Fit fit = best.refitted(model, 0);
    GridPeriodograms anew(problem.design);
    const Periodogram& fresh = anew.of(fit);
    const Periodogram& followed = problem.periodograms.of(fit);
    for (std::size_t j = 0; j < fresh.points; ++j) {
      const double error = std::abs(std::sqrt(followed.power[j]) - std::sqrt(fresh.power[j]));
      worst = std::max(worst, error / std::sqrt(fresh.mean()));
    }
  }
  CHECK(worst > 0);
  // The bound of follow_lines(). The lines lie too far apart for their errors to add.
  CHECK_AT_MOST(worst, 0.05);
}

TEST(a_refit_that_copies_jacobians_has_the_precision_of_a_fresh_one) {
  // Of the two pairs, one stays as it is and the other gains a line.
  std::vector<double> y =
      cosines({0.1, 0.1 + 1.5 * bin, 0.3, 0.3 + 1.5 * bin, 0.3 + 3 * bin}, 0.01);
  for (std::size_t n = 3; n < steps; n += 97) y[n] = not_a_number;
  const Problem problem(y);
  const Fit first = problem.fitted({0.1, 0.1 + 1.5 * bin, 0.3, 0.3 + 1.5 * bin}, Origin::known);
  Model model = first.model();
  model.add(0.3 + 3 * bin, Origin::known, infinity);
  const Fit copied = first.refitted(model, final_steps);
  const Fit fresh = problem.start.refitted(model, final_steps);
  for (std::size_t k = 1; k < fresh.lines(); ++k) {
    CHECK_AT_MOST(
        std::abs(copied.precision(k).amplitude_variance / fresh.precision(k).amplitude_variance -
                 1),
        1e-9);
  }
}

TEST(the_neighbours_of_tied_lines_are_those_within_two_steps) {
  const Problem problem(cosines({}, 1));
  const std::vector<Combination> own = {{}, {1, 0, 0}, {0, 3, -2}, {40, -7, 1}};
  Model model = problem.start.model();
  for (std::size_t k = 1; k < own.size(); ++k)
    model.add(0.1 * double(k), Origin::prediction, 1).integers = own[k];
  model.add(0.45, Origin::search, 1);
  std::set<std::pair<int, Combination>> ranked;
  for (int i = 0; i < 125; ++i) {
    const Combination step = {i % 5 - 2, i / 5 % 5 - 2, i / 25 - 2};
    for (Combination each : own) {
      for (std::size_t b = 0; b < 3; ++b) each[b] += step[b];
      if (order_of(step) <= 2) ranked.emplace(order_of(each), each);
    }
  }
  std::vector<Combination> expected;
  expected.reserve(ranked.size());
  for (const auto& each : ranked) expected.push_back(each.second);
  FrequencyLattice lattice;
  lattice.rank = 3;
  CHECK(neighbouring_combinations(problem.start.refitted(model, 0), lattice) == expected);
}

TEST(the_judge_keeps_true_lines_whoever_proposes_them) {
  // The first line is three times as strong, so that it predicts its harmonic well.
  Problem problem(cosines({0.1, 0.1, 0.1, 0.2, 0.3}, 1));
  Thresholds thresholds;
  // Each of the three false lines passes with this chance at most.
  thresholds.false_alarm = 1e-6;
  Judge judge(problem.periodograms, thresholds, 2);
  Model model = problem.start.model();
  for (const double theta : {0.1, 0.15}) model.add(theta, Origin::search, 1, judge.search_looks());
  for (const double theta : {0.3, 0.35}) model.add(theta, Origin::known, 1, judge.known_looks());
  const Fit first = judge.settle(problem.start.refitted(model, trial_steps));
  CHECK(first.lines() == 3 && judge.undetected.theta == std::vector{0.35});

  model = first.model();
  model.lines.at(1).integers = {1};
  for (const int k : {2, 4}) {
    model.add(k * first.theta(1), Origin::prediction, 1, judge.predicted_looks(2, 0)).integers = {
        k};
  }
  const Fit second = judge.settle(first.refitted(model, trial_steps));
  CHECK(second.lines() == 4 && second.line(3).integers[0] == 2);
  CHECK(second.line(1).evidence.p_value == first.line(1).evidence.p_value);
  for (std::size_t k = 1; k < second.lines(); ++k) {
    CHECK(second.line(k).evidence.is_accepted);
    CHECK_AT_MOST(second.line(k).evidence.p_value, thresholds.false_alarm);
  }
}

TEST(a_line_pays_for_its_looks) {
  Problem problem(cosines({0.3}, 1));
  Judge judge(problem.periodograms, {}, 1);
  const auto settled = [&](double looks) {
    return judge.settle(problem.fitted({0.3}, Origin::known, looks));
  };
  const double p_value = settled(1).model().lines.at(1).evidence.p_value;
  CHECK_AT_MOST(std::abs(settled(7).model().lines.at(1).evidence.p_value / p_value - 7), 1e-3);
  CHECK(settled(1 / p_value).lines() == 1);
}

TEST(the_elimination_solves_its_equations) {
  for (const std::size_t half : {1U, 2U, 5U, 12U}) {
    const std::vector<double> entries = check::noise<double>(4 * half * half, half);
    SmallMatrix matrix(2 * half, 2 * half);
    std::copy(entries.begin(), entries.end(), matrix.data());
    for (std::size_t i = 0; i < half; ++i) matrix(i, i) += 20 * double(half * (i + 1));
    const std::vector<double> x = check::noise<double>(2 * half, 9);
    std::vector<double> b(2 * half);
    matrix.add_product(1, x.data(), b.data());

    const Elimination parts(matrix, 0);
    std::vector<double> found(2 * half);
    parts.inverse.add_product(1, b.data(), found.data());
    parts.right.add_product(-1, &x[half], found.data());
    parts.left.add_product(1, b.data(), &found[half]);
    parts.complement.add_product(1, &x[half], &found[half]);
    std::copy_n(x.begin(), half, b.begin());
    CHECK_AT_MOST(check::relative_error(found, b), 1e-9);
  }
}

TEST(the_triangular_factor_keeps_rows_of_very_different_sizes) {
  // The rows (0, 1), (1e12, 1e12) and (1, 0): R(1, 1)^2 tends to 2.
  SmallMatrix rows(3, 2);
  rows(0, 1) = rows(2, 0) = 1;
  rows(1, 0) = rows(1, 1) = 1e12;
  const SmallMatrix factor = triangular_factor(rows);
  CHECK(factor(1, 0) == 0);
  CHECK_AT_MOST(std::abs(factor(0, 1) / 1e12 - 1), 1e-14);
  CHECK_AT_MOST(std::abs(factor(1, 1) - std::sqrt(2.0)), 1e-12);
}
