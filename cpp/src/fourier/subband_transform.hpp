#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <functional>
#include <vector>

#include "fourier/fourier_transform.hpp"
#include "support/scratch_file.hpp"

namespace koopspec::detail {

/// What FourierTransform gives, for a series too long to hold: in bounded memory, band by band.
///
/// A bank of B filters splits the series into sub-bands that are sampled every B / 2 steps, twice
/// as often as their width needs. These go to a scratch file in single precision, 8 bytes for each
/// real number of the series. The transform of a sub-band, divided by that of the filter, is the
/// series' own transform there. The filter is a Kaiser-Bessel window, which lets about 1e-11 of the
/// other bands through; within a band the error is 1e-7 of its root mean square.
class SubbandTransform {
 public:
  /// Is given the index of a value of the transform, and `count` values from there on.
  using Visitor = std::function<void(std::size_t first, const Complex* values, std::size_t count)>;

  /// For series of `count` samples. `size` is a power of two, at least 2^17 and 1.5 count.
  SubbandTransform(std::size_t count, std::size_t size, bool is_complex);

  /// Takes in the next samples, as FourierTransform does. After the last, a new series may begin.
  void append(const double* rows, std::size_t pitch, std::size_t steps);

  std::size_t bands() const { return FourierTransform::points(filters_, is_complex_); }

  /// Together the bands cover each of FourierTransform::points once.
  void visit_band(std::size_t band, const Visitor& visit);

 private:
  void filter_frame(std::size_t first);
  void flush();

  std::size_t count_;
  std::size_t size_;
  bool is_complex_;
  std::size_t filters_;
  std::size_t frames_;
  std::vector<double> window_;
  /// For each point of a band, the reciprocal of the window's transform.
  std::vector<Complex> correction_;
  FourierTransform across_;
  FourierTransform along_;
  ScratchFile file_;

  /// The rows of the samples that later frames still need.
  std::array<std::vector<double>, 2> pending_;
  std::size_t appended_ = 0;
  std::size_t filtered_ = 0;
  std::size_t flushed_ = 0;
  /// (bands, frames): those not yet in the file. It also holds a band that is read back.
  std::size_t batch_frames_;
  std::vector<std::complex<float>> batch_;
  std::vector<double> rows_;
  std::vector<Complex> values_;
};

}  // namespace koopspec::detail
