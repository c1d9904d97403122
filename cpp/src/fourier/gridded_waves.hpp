#pragma once

// Sums of many sinusoids, and sums against them, at the cost of one transform a row.
//
// Each line is spread over an oversampled grid of frequencies. The error is under 1e-12 of the sum
// of the terms' sizes.

#include <cstddef>
#include <vector>

#include "fourier/fourier_transform.hpp"
#include "fourier/spreading.hpp"

namespace koopspec::detail {

/// Sample n of a row has the time t = start + n. It keeps its work space, so a thread needs its
/// own.
class GriddedWaves {
 public:
  /// A row is taken in stretches of at most this, whose transform stays in the cache.
  static constexpr std::size_t longest_stretch = std::size_t{5} << 13U;

  /// For rows of about `count` samples.
  explicit GriddedWaves(std::size_t count);

  /// Whether this takes less time than Waves.
  static bool is_faster(std::size_t lines, std::size_t count);

  void set_lines(const std::vector<double>& theta);

  /// to[n] = from[n] - sum_k Re(factor amplitudes[k] exp(2 pi i theta_k t)).
  void subtract(const double* from, std::size_t count, double start, const Complex* amplitudes,
                Complex factor, double* to);

  /// sums[2 k + p] += factor sum_n row[n] (t / length)^p exp(-2 pi i theta_k t), for p = 0 and 1.
  void correlate(const double* row, std::size_t count, double start, double length, Complex factor,
                 Complex* sums);

 private:
  /// Sets `phases_` to the cosine and then the sine of each line in the middle of a stretch.
  void set_phases(double start);
  Complex phase(std::size_t k) const { return {phases_[k], phases_[theta_.size() + k]}; }
  void spread(const Complex* amplitudes, Complex factor, double* grid) const;
  void interpolate(const Complex* values, double middle, double length, Complex factor,
                   Complex* sums) const;

  std::size_t stretch_;
  std::size_t middle_;
  std::size_t size_;
  Spreading kernel_;
  FourierTransform transform_;
  /// The inverse of the kernel's transform, by the distance from the middle.
  std::vector<double> corrections_;
  std::vector<double> theta_;
  /// For each line, the first point that it reaches; and there and at the next ones, the kernel and
  /// its derivative by the line's place on the grid.
  std::vector<std::size_t> firsts_;
  std::vector<double> weights_;
  std::vector<double> slopes_;
  std::vector<double> phases_;
};

}  // namespace koopspec::detail
