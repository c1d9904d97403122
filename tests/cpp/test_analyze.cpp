#include <cmath>
#include <cstring>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "check.hpp"
#include "koopspec/analyze.hpp"
#include "koopspec/atoms.hpp"
#include "koopspec/frequency_map.hpp"
#include "koopspec/koopspec.h"
#include "support/bytes.hpp"
#include "support/scalar.hpp"

using namespace koopspec;

namespace {

constexpr double radius = 0.99, resonance = 0.2;

/// An autoregression of order 2, with a cosine of amplitude 2 at 0.35.
std::vector<double> ringing(std::size_t count) {
  std::vector<double> y = check::noise<double>(count, 1);
  const double feedback = 2 * radius * detail::unit_phase(resonance).real();
  for (std::size_t i = 2; i < count; ++i) y[i] += feedback * y[i - 1] - radius * radius * y[i - 2];
  for (std::size_t i = 0; i < count; ++i) {
    y[i] += 2 * detail::unit_phase(0.35 * static_cast<double>(i)).real();
  }
  return y;
}

double ringing_density(double theta) {
  const auto factor = [](double turns) {
    return std::norm(1.0 - radius * detail::unit_phase(turns));
  };
  return 1 / (factor(theta - resonance) * factor(theta + resonance));
}

Spectrum small_spectrum() {
  MomentAccumulator accumulator(16);
  accumulator.update(ringing(300));
  return analyze(accumulator);
}

}  // namespace

TEST(the_density_is_right_on_a_resonance_in_c_too) {
  const std::vector<double> y = ringing(200000);
  MomentAccumulator accumulator(1000);
  accumulator.update(y);
  AnalysisOptions options;
  options.dt = 0.5;
  options.false_alarm = check::luck;
  const Spectrum spectrum = analyze(accumulator, options);
  CHECK(spectrum.atoms().size() == 1 && spectrum.peaks().size() == 1);
  CHECK_AT_MOST(std::abs(spectrum.atoms()[0].frequency - 0.7), 1e-4);
  CHECK_AT_MOST(std::abs(spectrum.atoms()[0].amplitude - 2), 0.02);
  // The width scatters by 9%.
  CHECK_AT_MOST(std::abs(spectrum.peaks()[0].width / (-2 * std::log(radius) / detail::pi) - 1),
                0.5);
  CHECK_AT_MOST(std::abs(spectrum.cdf(1) / spectrum.variance() - 1), 1e-12);

  koopspec_accumulator* handle = nullptr;
  koopspec_spectrum* from_c = nullptr;
  const std::string bytes = accumulator.to_bytes();
  CHECK(koopspec_accumulator_from_bytes(bytes.data(), bytes.size(), &handle) == KOOPSPEC_OK);
  CHECK(koopspec_spectrum_create(handle, check::luck, &from_c) == KOOPSPEC_OK);
  for (const double theta : {0.05, resonance, 0.45}) {
    const auto [low, high] = spectrum.density_interval(2 * theta, 1 - check::luck / 10);
    CHECK(low < ringing_density(theta) && ringing_density(theta) < high && high < 2.2 * low);
    const double alias = 3 - theta;
    double density = 0;
    CHECK(koopspec_spectrum_density(from_c, &alias, &density, 1) == KOOPSPEC_OK);
    CHECK_AT_MOST(std::abs(density / spectrum.density(2 * theta) - 1), 1e-10);
  }
  koopspec_spectrum_destroy(from_c);
  koopspec_accumulator_destroy(handle);
}

TEST(c_still_takes_a_single_snapshot) {
  koopspec_accumulator* handle = nullptr;
  koopspec_spectrum* spectrum = nullptr;
  double variance = 1;
  CHECK(koopspec_accumulator_create(20, 2, KOOPSPEC_REAL, &handle) == KOOPSPEC_OK);
  CHECK(koopspec_accumulator_update(handle, ringing(2).data(), 2) == KOOPSPEC_OK);
  CHECK(koopspec_spectrum_create(handle, 0.01, &spectrum) == KOOPSPEC_OK);
  CHECK(koopspec_spectrum_describe(spectrum, nullptr, &variance, nullptr) == KOOPSPEC_OK);
  CHECK(variance == 0);
  koopspec_spectrum_destroy(spectrum);
  koopspec_accumulator_destroy(handle);
}

TEST(indefinite_moments_are_repaired_on_both_routes) {
  const std::vector<double> moments{1, 0.9, -0.9, 0.9, -0.9, 0.9, -0.9};
  CHECK(find_atoms(moments, {1000}).continuum().regularization() == 1);
  CHECK(find_atoms(moments).continuum().regularization() > 1);
  const Spectrum spectrum = analyze_moments(moments, 1000);
  CHECK(spectrum.findings() == std::vector<std::string>{"low_order", "indefinite_moments"});
  CHECK(spectrum.notes()[0] == "Order 6 is too low to find atoms; it takes at least 8.");
}

TEST(bad_options_are_refused) {
  MomentAccumulator accumulator(16, 1, Field::complex);
  CHECK_THROWS(std::invalid_argument, "0 samples", analyze(accumulator));
  accumulator.update(ringing(100));
  CHECK_THROWS(std::invalid_argument, "dt=-1", analyze(accumulator, {-1}));
  CHECK_THROWS(std::invalid_argument, "order <= 16", analyze(accumulator, {1, 17}));
  CHECK_THROWS(std::invalid_argument, "needs the samples", analyze(accumulator, {1, {}, 1}));
  CHECK_THROWS(std::invalid_argument, "real data", analyze(accumulator, {1, {}, 0, true}));
  CHECK_THROWS(std::invalid_argument, "for samples use",
               analyze_moments(std::vector<double>{1, 3}));
  CHECK_THROWS(std::invalid_argument, "outside", analyze(accumulator).density(0.6));
}

TEST(damage_behind_a_valid_checksum_is_refused_or_harmless) {
  const std::string sound = small_spectrum().to_bytes();
  CHECK(Spectrum::from_bytes(sound).to_bytes() == sound);
  const std::size_t header_end = 32 + detail::read_word<std::uint32_t>(&sound[20]);
  int opened = 0, refused = 0;
  for (std::size_t at = 16; at < header_end + 120; ++at) {
    for (const char byte : {'9', '\\', '\xff'}) {
      std::string bytes = sound.substr(0, sound.size() - detail::checksum_size);
      bytes[at] = byte;
      detail::append_word(bytes, detail::crc32(bytes));
      try {
        const Spectrum spectrum = Spectrum::from_bytes(bytes);
        spectrum.density_interval(0);
        spectrum.cdf(0.2);
        CHECK(spectrum.notes().size() == spectrum.findings().size());
        ++opened;
      } catch (const std::invalid_argument&) {
        ++refused;
      }
    }
  }
  CHECK(opened > 100 && refused > 100);
}

TEST(threads_share_the_tables_of_a_spectrum) {
  const Spectrum shared = small_spectrum();
  const auto read = [](const Spectrum& s) { return s.cdf(0.3) + s.density_interval(0.1).high; };
  double other = 0;
  std::thread thread([&] { other = read(shared); });
  const double own = read(shared);
  thread.join();
  CHECK(own == other && own == read(small_spectrum()));
}

TEST(a_map_joins_coordinates_that_lie_apart) {
  // The first planes of two orbits, and then their second planes.
  const std::vector<double> tunes = {0.28, 0.27, 0.31, -0.32};
  std::vector<Complex> z;
  for (int step = 0; step < 200; ++step) {
    for (const double tune : tunes) z.push_back(detail::unit_phase(tune * step));
  }
  const SampleView orbits(z.data(), 200, 4);
  FrequencyMapOptions options{0.5, 2, 12, 2, 2};
  const FrequencyMap map = frequency_map(orbits, options);
  const std::vector<double> expected = {0.56, 0.62, 0.54, -0.64};
  CHECK(map.frequency.size() == 4 && map.regime == std::vector(2, Regime::quasi_periodic));
  for (std::size_t i = 0; i < 4; ++i)
    CHECK_AT_MOST(std::abs(map.frequency[i] - expected[i]), 1e-10);
  options.coordinates = 3;
  CHECK_THROWS(std::invalid_argument, "not whole orbits", frequency_map(orbits, options));
}
