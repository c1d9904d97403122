#pragma once

#include <cstddef>
#include <vector>

#include "fourier/fft.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// The discrete Fourier transform in natural order, of a series padded with zeros:
/// X(j) = sum_n x(n) exp(-2 pi i j n / size). It keeps its work space, so a thread needs its own.
class FourierTransform {
 public:
  static constexpr std::size_t least_size = 512;

  /// `size` is a power of two, at least `least_size`.
  FourierTransform(std::size_t size, bool is_complex);

  /// The least size with room for so many samples.
  static constexpr std::size_t size_for(std::size_t count) {
    return ceil_power_of_two(count > least_size ? count : least_size);
  }

  /// The values that a transform has: real data stops at the frequency 1/2.
  static constexpr std::size_t points(std::size_t size, bool is_complex) {
    return is_complex ? size : size / 2 + 1;
  }

  /// Transforms `count` <= size samples, whose imaginary parts are `pitch` after their real parts.
  /// The result is valid until the next call.
  Complex* operator()(const double* rows, std::size_t pitch, std::size_t count);

  /// Room for the rows of the next call, which spares a long series a buffer of its own.
  double* input() { return is_complex_ ? scrambled_.data() : doubles(values_.data()); }

 private:
  /// exp(-2 pi i j / size) is the product of an entry from each of two short tables.
  static constexpr std::size_t fine_twiddles = kernels::untangle_run;

  bool is_complex_;
  ConvolutionFft<Complex> fft_;
  /// The fine table, and then the coarse one.
  std::vector<Complex> twiddles_;
  Buffer<double> scrambled_;
  Buffer<Complex> values_;
};

}  // namespace koopspec::detail
