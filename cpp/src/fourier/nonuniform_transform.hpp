#pragma once

// The power of X(j) = sum_n x(n) exp(-2 pi i j t(n) / size) at any times t, for |j| <= size / 2.
//
// Each sample is spread onto a grid of half steps. The error in X is about 1e-6 of the sum of |x|.

#include <cstddef>
#include <vector>

#include "fourier/fourier_transform.hpp"

namespace koopspec::detail {

class NonuniformTransform {
 public:
  /// `times` rise, over at most size - 8 steps. `size` is a power of two, at least 256.
  NonuniformTransform(const std::vector<double>& times, std::size_t size, bool is_complex);

  /// Adds factor |X(j)|^2 to power[j], in the order of FourierTransform. The imaginary parts of x
  /// follow its real parts.
  void add_power(const double* rows, double factor, double* power);

 private:
  std::size_t size_;
  bool is_complex_;
  /// For each sample, the first node that it reaches, and its weights there and on the next ones.
  std::vector<std::size_t> nodes_;
  std::vector<double> weights_;
  /// The inverse square of the kernel's transform, on an even grid from 0 to the frequency 1/2.
  std::vector<double> corrections_;
  FourierTransform transform_;
};

}  // namespace koopspec::detail
