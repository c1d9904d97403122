#include "analysis/harmonic_sums.hpp"

#include <algorithm>
#include <array>

#include "kernels/harmonics.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t wave_block = kernels::harmonic_block;
// Phases advance by recurrence inside a piece, so its length bounds their rounding error.
constexpr std::size_t samples_per_task = 128 * wave_block;

/// Each line over one block, as the kernels take it, and its turn from one block to the next.
struct Waves {
  explicit Waves(const std::vector<double>& theta) : table(wave_block * theta.size()) {
    constexpr std::size_t stride = 16;
    double* cosine = table.data();
    for (const double frequency : theta) {
      std::array<Complex, stride> fine;
      for (std::size_t j = 0; j < stride; ++j) fine[j] = unit_phase(frequency * double(j));
      for (std::size_t first = 0; first < wave_block / 2; first += stride) {
        const Complex coarse = unit_phase(frequency * (double(first) + 0.5));
        for (std::size_t j = 0; j < stride; ++j) {
          const Complex wave = times(coarse, fine[j]);
          cosine[first + j] = wave.real();
          cosine[wave_block / 2 + first + j] = wave.imag();
        }
      }
      cosine += wave_block;
      turn.push_back(unit_phase(frequency * wave_block));
    }
  }

  Buffer<double> table;
  std::vector<Complex> turn;
};

/// The subtract kernel on the first `length` samples of a block, leaving zeros after them.
double subtract_short_block(const double* values, const double* weights, std::size_t length,
                            const Waves& waves, const std::vector<Complex>& amplitudes,
                            std::array<double, wave_block>& residual) {
  std::array<double, wave_block> padded_values{};
  std::array<double, wave_block> padded_weights{};
  std::copy_n(values, length, padded_values.begin());
  std::copy_n(weights, length, padded_weights.begin());
  return kernels::harmonics().subtract(padded_values.data(), padded_weights.data(),
                                       waves.table.data(), doubles(amplitudes.data()),
                                       amplitudes.size(), residual.data());
}

/// One piece of one row. Adds to `sums`, which is (lines, 2), and returns the sum of squares.
double subtract_piece(const WeightedRows& record, std::size_t row, std::size_t first,
                      const std::vector<double>& theta, const Waves& waves,
                      const Complex* amplitudes, double* residual, Complex* sums) {
  const auto& kernel = kernels::harmonics();
  const std::size_t lines = theta.size();
  const std::size_t middle = record.count / 2;
  const double* values = record.values + row * record.count;
  const double* weights = record.weights + row * record.weight_pitch;
  residual += row * record.count;

  std::vector<Complex> phase(lines);
  std::vector<Complex> turned(lines);
  std::vector<Complex> local(2 * lines);
  std::array<double, wave_block> tail{};
  double time = double(first) + (wave_block - 1) / 2.0 - double(middle);
  for (std::size_t k = 0; k < lines; ++k) phase[k] = unit_phase(theta[k] * time);

  double squares = 0;
  for (std::size_t n = first; n < std::min(first + samples_per_task, record.count);
       n += wave_block) {
    for (std::size_t k = 0; k < lines; ++k) {
      turned[k] = times(amplitudes[k * record.rows + row], phase[k]);
    }
    const double* rest = residual + n;
    if (const std::size_t left = record.count - n; left < wave_block) {
      squares += subtract_short_block(values + n, weights + n, left, waves, turned, tail);
      std::copy_n(tail.begin(), left, residual + n);
      rest = tail.data();
    } else {
      squares += kernel.subtract(values + n, weights + n, waves.table.data(),
                                 doubles(turned.data()), lines, residual + n);
    }
    kernel.correlate(rest, waves.table.data(), lines, doubles(local.data()));
    for (std::size_t k = 0; k < lines; ++k) {
      const Complex back = std::conj(phase[k]);
      sums[2 * k] += times(local[2 * k], back);
      sums[2 * k + 1] += times(local[2 * k + 1] + time * local[2 * k], back);
      phase[k] = times(phase[k], waves.turn[k]);
    }
    time += wave_block;
  }
  return squares;
}

}  // namespace

HarmonicSums subtract_lines(const WeightedRows& record, const std::vector<double>& theta,
                            const Complex* amplitudes, double* residual,
                            const Execution& execution) {
  const Waves waves(theta);
  const std::size_t lines = theta.size();
  const std::size_t pieces = ceil_divide(record.count, samples_per_task);
  const std::size_t parts = record.rows * pieces;
  const std::size_t parts_per_task =
      ceil_divide(samples_per_task, std::max<std::size_t>(record.count, 1));
  std::vector<Complex> part_sums(parts * lines * 2);
  std::vector<double> part_squares(parts);
  parallel_for(ceil_divide(parts, parts_per_task), execution, [&](std::size_t task, const Worker&) {
    const std::size_t end = std::min((task + 1) * parts_per_task, parts);
    for (std::size_t part = task * parts_per_task; part < end; ++part) {
      part_squares[part] =
          subtract_piece(record, part / pieces, part % pieces * samples_per_task, theta, waves,
                         amplitudes, residual, part_sums.data() + part * lines * 2);
    }
  });

  HarmonicSums result{std::vector<Complex>(2 * lines * record.rows), 0};
  for (std::size_t part = 0; part < parts; ++part) {
    result.squares += part_squares[part];
    const Complex* sums = part_sums.data() + part * lines * 2;
    const std::size_t row = part / pieces;
    for (std::size_t k = 0; k < lines; ++k) {
      result.sums[k * record.rows + row] += sums[2 * k];
      result.sums[(lines + k) * record.rows + row] += sums[2 * k + 1] / double(record.count);
    }
  }
  return result;
}

}  // namespace koopspec::detail
