// tests/python/test_modes.py compares the fit with least squares. These run on every instruction
// set and under the sanitizers.

#include <stdexcept>

#include "check.hpp"
#include "koopspec/modes.hpp"

using namespace koopspec;

namespace {

const std::vector<double> frequencies{0.11, 0.23, 0.41};

/// Packed snapshots of these modes, on a mean of 7.
template <class T>
std::vector<T> snapshots(const std::vector<Complex>& modes, std::size_t steps) {
  const std::size_t channels = modes.size() / frequencies.size();
  std::vector<T> values(steps * channels, 7);
  for (std::size_t i = 0; i < steps * frequencies.size(); ++i) {
    const std::size_t step = i / frequencies.size();
    const std::size_t line = i % frequencies.size();
    const Complex phase =
        std::polar(1.0, 2 * std::acos(-1.0) * frequencies[line] * static_cast<double>(step));
    for (std::size_t c = 0; c < channels; ++c) {
      const Complex value = modes[line * channels + c] * phase;
      if constexpr (std::is_same_v<T, Complex>) {
        values[step * channels + c] += value;
      } else {
        values[step * channels + c] += value.real();
      }
    }
  }
  return values;
}

ModeAccumulator half_a_bin_off(std::size_t channels, std::size_t steps, Field field) {
  std::vector<double> rough = frequencies;
  for (double& frequency : rough) frequency += 0.5 / static_cast<double>(steps);
  return {rough, channels, steps, 1, field};
}

template <class T>
void check_recovery(std::size_t channels, Field field) {
  const auto modes = check::noise<Complex>(frequencies.size() * channels, channels);
  const auto values = snapshots<T>(modes, 75);
  ModeAccumulator whole = half_a_bin_off(channels, 75, field);
  ModeAccumulator resumed = whole;
  whole.update({values.data(), 75, channels});
  for (std::size_t step = 0; step < 75; ++step) {
    resumed.update({values.data() + step * channels, 1, channels});
    if (step % 23 == 0) resumed = ModeAccumulator::from_bytes(resumed.to_bytes());
  }
  CHECK(resumed.to_bytes() == whole.to_bytes());
  const Modes found = whole.modes();
  CHECK_AT_MOST(check::relative_error(found.frequency, frequencies), 1e-10);
  CHECK_AT_MOST(check::relative_error(found.mode, modes), 1e-8);
  CHECK_AT_MOST(check::relative_error(found.mean, std::vector<Complex>(channels, 7)), 1e-8);
}

}  // namespace

TEST(modes_are_recovered_at_the_edges_of_a_tile) {
  for (const std::size_t channels : {1, 47, 48, 97}) {
    check_recovery<double>(channels, Field::real);
    check_recovery<Complex>(channels, Field::complex);
  }
}

TEST(threads_change_no_bit_of_the_modes) {
  constexpr std::size_t channels = 13000;
  const auto values = snapshots<double>(check::noise<Complex>(3 * channels, 1), 34);
  std::vector<Modes> found;
  for (const int threads : {1, 3}) {
    ModeAccumulator accumulator = half_a_bin_off(channels, 34, Field::real);
    accumulator.update({values.data(), 34, channels}, {threads});
    found.push_back(accumulator.modes({threads}));
  }
  CHECK(found[0].frequency == found[1].frequency);
  CHECK(found[0].mode == found[1].mode);
}

TEST(a_cancelled_update_keeps_whole_snapshots) {
  const auto values = check::noise<double>(100 * 5, 0);
  const SampleView all(values.data(), 100, 5);
  ModeAccumulator unbroken(frequencies, 5, 100);
  ModeAccumulator cancelled = unbroken;
  unbroken.update(all);
  const auto stop = [](double done) {
    if (done > 0.3) throw std::runtime_error("stop");
  };
  CHECK_THROWS(std::runtime_error, "stop", cancelled.update(all, {1, stop}));
  CHECK(cancelled.count() > 30 && cancelled.count() < 100);
  cancelled.update(all.rows(cancelled.count(), 100 - cancelled.count()));
  CHECK(cancelled.to_bytes() == unbroken.to_bytes());
  CHECK_THROWS(std::invalid_argument, "planned steps=100", cancelled.update(all.rows(0, 1)));
}
