#include <vector>

#include "analysis/harmonic_sums.hpp"
#include "analysis/periodogram.hpp"
#include "check.hpp"
#include "support/scalar.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

/// Compares one pass over two rows with the sums written out.
void check_against_direct_sums(std::size_t count, bool shared_weights, int threads) {
  const std::size_t rows = 2;
  const std::vector<double> theta = {0, 0.1234, -0.31, 0.5};
  const auto values = check::noise<double>(rows * count, 1);
  const auto weights = check::noise<double>(rows * count, 2);
  const auto amplitudes = check::noise<Complex>(theta.size() * rows, 3);
  const WeightedRows record{values.data(), weights.data(), shared_weights ? 0 : count, rows, count};
  std::vector<double> residual(values.size());
  const HarmonicSums result =
      subtract_lines(record, theta, amplitudes.data(), residual.data(), {threads});

  const std::size_t middle = count / 2;
  std::vector<double> expected = values;
  std::vector<Complex> sums(result.sums.size());
  std::vector<Complex> waves(theta.size());
  double squares = 0;
  for (std::size_t n = 0; n < count; ++n) {
    const double time = double(n) - double(middle);
    for (std::size_t k = 0; k < theta.size(); ++k) waves[k] = unit_phase(theta[k] * time);
    for (std::size_t r = 0; r < rows; ++r) {
      double& rest = expected[r * count + n];
      for (std::size_t k = 0; k < theta.size(); ++k)
        rest -= (amplitudes[k * rows + r] * waves[k]).real();
      rest *= weights[r * record.weight_pitch + n];
      squares += rest * rest;
      for (std::size_t k = 0; k < theta.size(); ++k) {
        sums[k * rows + r] += rest * std::conj(waves[k]);
        sums[(theta.size() + k) * rows + r] += rest * time / double(count) * std::conj(waves[k]);
      }
    }
  }
  CHECK_AT_MOST(check::relative_error(residual, expected), 1e-10);
  CHECK_AT_MOST(check::relative_error(result.sums, sums), 1e-10);
  CHECK_AT_MOST(std::abs(result.squares / squares - 1), 1e-10);
}

}  // namespace

TEST(subtracting_lines_matches_the_direct_sums) {
  for (const std::size_t count : {1U, 255U, 256U, 1001U}) {
    check_against_direct_sums(count, true, 1);
    check_against_direct_sums(count, false, 1);
  }
}

TEST(threads_share_a_long_record) { check_against_direct_sums(40001, false, 3); }

TEST(threads_share_the_channels_of_a_periodogram) {
  const std::size_t count = 101;
  const std::size_t size = 512;
  const auto values = check::noise<double>(4 * count, 4);
  for (const bool is_complex_data : {false, true}) {
    const PackedChannels record{values.data(), 2, count, is_complex_data};
    const std::size_t points = periodogram_points(size, is_complex_data);
    std::vector<double> power(points);
    std::vector<Complex> spectra(2 * points);
    periodogram(record, size, 1, 0, power.data(), spectra.data(), {2});

    std::vector<Complex> expected(spectra.size());
    for (std::size_t i = 0; i < expected.size(); ++i) {
      const double* x = values.data() + i / points * count * (is_complex_data ? 2 : 1);
      for (std::size_t n = 0; n < count; ++n) {
        const Complex sample(x[n], is_complex_data ? x[count + n] : 0);
        expected[i] += sample * unit_phase(-double(i % points * n) / double(size));
      }
    }
    CHECK_AT_MOST(check::relative_error(spectra, expected), 1e-13);
  }
}

TEST(an_outline_gives_geometric_means_and_maxima) {
  const std::vector<double> values = {1e-30, 1e30, 3, 3, 0.2, 5, 80, 7};
  std::vector<double> mean(2);
  std::vector<double> maximum(2);
  block_outline(values.data(), 2, 4, mean.data(), maximum.data());
  CHECK_AT_MOST(std::abs(mean[0] / std::sqrt(3) - 1), 0.06);
  CHECK_AT_MOST(std::abs(mean[1] / std::pow(560, 0.25) - 1), 0.06);
  CHECK(maximum == std::vector<double>{1e30, 80});
}
