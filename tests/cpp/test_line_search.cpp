#include <algorithm>
#include <vector>

#include "check.hpp"
#include "fourier/gridded_waves.hpp"
#include "fourier/subband_transform.hpp"
#include "koopspec/analyze.hpp"
#include "model/harmonic_sums.hpp"
#include "series/taper.hpp"
#include "spectrum/grid_periodograms.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

TEST(waves_match_the_direct_sums) {
  std::vector<double> theta = {0, 0.5, 0.001, -0.002, 0.499, -0.4995, 0.25, 0.5001};
  for (int k = 0; k < 12; ++k) theta.push_back(0.0777 * k - 0.43);
  const Waves waves(theta);
  // The longest stretch for this size of transform has the largest errors.
  GriddedWaves gridded(640);
  gridded.set_lines(theta);
  const auto amplitudes = check::noise<Complex>(theta.size(), 3);
  const double start = -77;
  const Complex factor(0, 1);
  std::vector<Complex> phases;
  waves.phases(start, phases);
  for (const std::size_t count : {1U, 256U, 601U, 640U, 1500U}) {
    const std::vector<double> samples = check::noise<double>(count, 1);
    std::vector<double> expected = samples;
    std::vector<Complex> expected_sums(2 * theta.size());
    for (std::size_t n = 0; n < count; ++n) {
      for (std::size_t k = 0; k < theta.size(); ++k) {
        const Complex wave = unit_phase(theta[k] * (start + double(n)));
        expected[n] -= (factor * amplitudes[k] * wave).real();
        expected_sums[2 * k] += factor * samples[n] * std::conj(wave);
        expected_sums[2 * k + 1] +=
            factor * samples[n] * (start + double(n)) / 50.0 * std::conj(wave);
      }
    }

    std::vector<double> row = samples;
    row.resize(Waves::padded(count));
    std::vector<Complex> sums(expected_sums.size());
    waves.correlate(row.data(), count, phases.data(), start, 50, factor, sums.data());
    waves.subtract(row.data(), count, phases.data(), amplitudes.data(), factor, row.data());
    row.resize(count);
    const double one_sample = count == 1 ? 1e5 : 1;  // Its lines may happen to cancel.
    CHECK_AT_MOST(check::relative_error(row, expected), 1e-12 * one_sample);
    CHECK_AT_MOST(check::relative_error(sums, expected_sums), 1e-12);

    sums.assign(sums.size(), 0);
    gridded.correlate(samples.data(), count, start, 50, factor, sums.data());
    gridded.subtract(samples.data(), count, start, amplitudes.data(), factor, row.data());
    CHECK_AT_MOST(check::relative_error(row, expected), 2e-12 * one_sample);
    CHECK_AT_MOST(check::relative_error(sums, expected_sums), 1e-9);
  }
}

TEST(the_fourier_transform_matches_the_direct_sums) {
  const std::size_t size = 512;
  for (const bool is_complex_data : {false, true}) {
    for (const std::size_t count : {30U, 31U}) {
      const auto x = check::noise<double>(2 * count, 4);
      std::vector<Complex> expected(FourierTransform::points(size, is_complex_data));
      for (std::size_t j = 0; j < expected.size(); ++j) {
        for (std::size_t n = 0; n < count; ++n) {
          const Complex sample(x[n], is_complex_data ? x[count + n] : 0);
          expected[j] += sample * unit_phase(-double(j * n) / double(size));
        }
      }
      FourierTransform transform(size, is_complex_data);
      const Complex* found = transform(x.data(), count, count);
      CHECK_AT_MOST(check::relative_error(std::vector(found, found + expected.size()), expected),
                    1e-13);
    }
  }
}

TEST(the_transform_in_bands_matches_the_whole_one) {
  const std::size_t size = std::size_t{1} << 17U;
  const std::size_t count = 60001;
  const auto x = check::noise<double>(2 * count, 8);
  for (const bool is_complex_data : {false, true}) {
    FourierTransform whole(size, is_complex_data);
    const Complex* expected = whole(x.data(), count, count);
    SubbandTransform transform(count, size, is_complex_data);
    for (std::size_t from = 0; from < count; from += 7000) {
      transform.append(&x[from], count, std::min<std::size_t>(7000, count - from));
    }
    std::vector<Complex> found(FourierTransform::points(size, is_complex_data));
    for (std::size_t band = 0; band < transform.bands(); ++band) {
      transform.visit_band(band, [&](std::size_t first, const Complex* values, std::size_t points) {
        for (std::size_t j = 0; j < points; ++j) found.at(first + j) += values[j];
      });
    }
    CHECK_AT_MOST(check::relative_error(found, std::vector(expected, expected + found.size())),
                  1e-7);
  }
}

TEST(the_taper_has_the_transform_of_its_weights) {
  for (const std::size_t count : {5U, 64U, 1001U}) {
    const Taper taper(count);
    const auto length = double(count);
    for (const double theta : {0.0, 1e-4 / length, 0.3 / length, -1.7 / length, 0.2, 0.5, 0.999}) {
      std::vector<Complex> expected(4);
      for (std::size_t n = 0; n < count; ++n) {
        const double time = double(n) - std::floor(length / 2);
        Complex term = taper[n] * unit_phase(theta * time);
        for (std::size_t p = 0; p < 3; ++p, term *= time / length) expected[p] += term;
        expected[3] += taper[n] * taper[n];
      }
      const auto [plain, first, second] = taper.transform(theta);
      CHECK_AT_MOST(check::relative_error(
                        std::vector<Complex>{plain, first, second, taper.energy()}, expected),
                    1e-9);
      CHECK_AT_MOST(std::norm(plain / taper.total()), 1.001 * taper.leakage(theta));
    }
    // The last is where the closed form of the ramps is 0 / 0.
    for (const double theta : {0.0, 0.3 / length, -0.2, 0.5, 0.5 / (length - taper.total() + 2)}) {
      double expected = 0, found = 0;
      for (std::size_t n = 0; n < count; ++n)
        expected += taper[n] * unit_phase(theta * (double(n) - (length - 1) / 2)).real();
      taper.centred_transform(&theta, 1, &found, std::vector<double>(4).data());
      CHECK_AT_MOST(std::abs(found - expected), 1e-12 * length);
    }
  }
}

TEST(following_the_lines_gives_the_periodogram_of_a_new_transform) {
  const std::size_t count = 300001;
  const std::vector<double> theta = {2.3 / count, 0.1234, 0.5 - 1.7 / count};
  std::vector<Complex> y = check::noise<Complex>(count, 9);
  for (std::size_t n = 0; n < count; ++n) {
    for (const double each : theta) y[n] += 0.02 * unit_phase(each * double(n));
  }
  std::vector<double> real(count);
  std::transform(y.begin(), y.end(), real.begin(), narrow<double>);
  for (const koopspec::SampleView& samples :
       {koopspec::SampleView(y), koopspec::SampleView(real)}) {
    const koopspec::Execution execution{1};
    const Record record(samples, {}, execution);
    const GridDesign design(record, execution, 0);
    GridPeriodograms following(design);
    Fit fit(design);
    following.of(fit);
    Model model = fit.model();
    for (const double each : theta) model.add(each, Origin::search, 1);
    // Lines come, are refitted, and one goes.
    for (int stage = 0; stage < 3; ++stage) {
      if (stage > 0) model = stage < 2 ? fit.model() : fit.model().without({2});
      if (stage == 1) model.lines[2].theta += 0.05 / count;
      fit = fit.refitted(model, stage == 1 ? 0 : 2);
      const Periodogram& followed = following.of(fit);
      GridPeriodograms anew(design);
      const Periodogram& fresh = anew.of(fit);
      const auto found = followed.values(0, fresh.points);
      const auto expected = fresh.values(0, fresh.points);
      double worst = 0;
      for (std::size_t j = 0; j < found.size(); ++j) {
        worst = std::max(worst, std::abs(std::sqrt(found[j]) - std::sqrt(expected[j])));
      }
      // An error of 0 would mean that it had not followed them, but transformed again.
      CHECK(worst > 0);
      CHECK_AT_MOST(worst, 0.01 * std::sqrt(fresh.mean()));
      CHECK_AT_MOST(std::abs(followed.mean() / fresh.mean() - 1), 1e-6);
      CHECK_AT_MOST(std::abs(followed.along_mode(1)[0] - fresh.along_mode(1)[0]),
                    0.01 * std::sqrt(fresh.mean()));
    }
  }
}

TEST(a_fields_periodogram_from_its_combinations_is_that_of_its_channels) {
  const std::size_t count = 203, channels = 700;
  const std::vector<double> theta = {2.3 / count, 0.1234, 0.5};
  const std::vector<double> shapes = check::noise<double>(3 * channels, 2);
  const auto weights = mapped(indices(0, channels), [](auto c) { return double(1 + c % 5); });
  // Without noise the differences lose their digits, and each channel must be transformed.
  for (const double noise : {1.0, 1e-9}) {
    std::vector<double> y = check::noise<double>(count * channels, 4);
    for (std::size_t i = 0; i < y.size(); ++i) {
      const std::size_t n = i / channels, c = i % channels;
      y[i] = noise * y[i] * double(1 + c % 3) + 50 * shapes[c];
      for (std::size_t k = 0; k < theta.size(); ++k)
        y[i] += unit_phase(theta[k] * double(n) + shapes[k * channels + c]).real();
    }
    const koopspec::Execution execution{2};
    const Record record({y.data(), count, channels}, weights, execution);
    const GridDesign design(record, execution, 0);
    GridPeriodograms derived(design), anew(design);
    Fit fit = derived.with_gains(Fit(design));
    Model model = fit.model();
    for (const double each : theta) model.add(each, Origin::search, 1e-20);
    fit = fit.refitted(model, trial_steps);
    for (std::size_t k = 0; k < fit.lines(); ++k) {
      const auto expected = anew.of(fit).along_mode(k), found = derived.of(fit).along_mode(k);
      for (std::size_t j = 0; j < found.size(); ++j)
        CHECK_AT_MOST(std::abs(found[j] - expected[j]), 1e-10 * std::sqrt(anew.of(fit).mean()));
    }
    for (const auto units : {&GridPeriodograms::of, &GridPeriodograms::in_data_units}) {
      const Periodogram &found = (derived.*units)(fit), &expected = (anew.*units)(fit);
      double worst = std::abs(found.mean() - expected.mean());
      for (std::size_t j = 0; j < found.points; ++j)
        worst = std::max(worst, std::abs(found.power[j] - expected.power[j]));
      CHECK((worst > 0) == (noise == 1));
      CHECK_AT_MOST(worst, 1e-10 * expected.mean());
    }
  }
}

TEST(the_moments_of_a_periodogram_are_the_lag_sums_of_the_tapered_record) {
  const std::size_t count = 700, lags = 60;
  const std::vector<Complex> y = check::noise<Complex>(count, 5);
  std::vector<double> real(count);
  std::transform(y.begin(), y.end(), real.begin(), narrow<double>);
  for (const koopspec::SampleView& samples :
       {koopspec::SampleView(y), koopspec::SampleView(real)}) {
    const koopspec::Execution execution{1};
    const Record record(samples, {3}, execution);
    const GridDesign design(record, execution, 0);
    const Taper& taper = design.residual.taper;
    const Fit fit(design);
    const auto tapered = [&](std::size_t n) {
      return taper[n] * ((record.is_complex ? y[n] : real[n]) / record.unit - fit.amplitude(0, 0));
    };
    std::vector<Complex> expected(lags + 1);
    for (std::size_t k = 0; k <= lags; ++k) {
      for (std::size_t n = k; n < count; ++n)
        expected[k] += 3.0 * tapered(n) * std::conj(tapered(n - k)) / taper.energy();
    }
    GridPeriodograms periodograms(design);
    CHECK(periodograms.offers_moments(lags));
    CHECK_AT_MOST(check::relative_error(periodograms.moments(fit, lags), expected), 1e-13);
  }
}

TEST(threads_change_no_bit_of_the_verdict) {
  for (const std::size_t channels : {1U, 40U}) {
    const std::size_t count = 70000 / channels;
    std::vector<double> y = check::noise<double>(count * channels, 6);
    for (std::size_t i = 0; i < y.size(); ++i) {
      const std::size_t step = i / channels;
      y[i] += unit_phase(0.123 * double(step)).real();
      if (channels > 1 && i % 280 == 0) y[i] = std::nan("");
    }
    const koopspec::SampleView samples(y.data(), count, channels);
    koopspec::AnalysisOptions options;
    options.false_alarm = check::luck;
    const auto one = koopspec::analyze(samples, options, {1});
    const auto three = koopspec::analyze(samples, options, {3});
    CHECK(one.atoms().size() == 1 && one.atoms().at(0).mode == three.atoms().at(0).mode);
    CHECK(one.density(0.3) == three.density(0.3));
    CHECK_AT_MOST(std::abs(one.atoms().at(0).frequency - 0.123) * double(count), 0.02);
  }
}

TEST(a_line_beside_a_resonance_survives_gaps_and_a_trend) {
  const std::size_t count = 700;
  std::vector<Complex> y = check::noise<Complex>(count, 7);
  const Complex pole = std::exp(-pi / count) * unit_phase(0.2 + 5.0 / count);
  Complex state = 0;
  for (std::size_t n = 0; n < count; ++n) {
    state = pole * state + 0.05 * y[n];
    y[n] = state + 3.0 * unit_phase(0.2 * double(n)) + 0.01 * double(n);
    if (n % 7 > 4) y[n] = std::nan("");
  }
  koopspec::AnalysisOptions options;
  options.detrend = 1;
  options.false_alarm = check::luck;
  const auto spectrum = koopspec::analyze(y, options);
  // The resonance is one bin wide, and so passes for a second line in 1 record of 700.
  const auto& atoms = spectrum.atoms();
  CHECK(atoms.size() == 1 ||
        (atoms.size() == 2 && std::abs((atoms[1].frequency - 0.2) * count - 5) < 1.5));
  CHECK_AT_MOST(std::abs(atoms[0].frequency - 0.2) * count, 0.1);
  CHECK_AT_MOST(std::abs(atoms[0].amplitude - 3), 0.27);
}
