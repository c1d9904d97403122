#include <algorithm>
#include <cstddef>
#include <random>

#include "fourier/fft.hpp"
#include "koopspec/accumulator.hpp"
#include "koopspec/monitor.hpp"
#include "support/buffer.hpp"

using namespace koopspec;

extern "C" {

/// Transforms `x` `repeats` times. If `values` is given, it gets the result in natural order.
void fft_forward(const Complex* x, std::size_t size, std::size_t repeats, Complex* values) {
  static detail::Buffer<double> spectrum;
  const detail::ConvolutionFft<Complex> fft(size);
  spectrum.reserve(fft.spectrum_size());
  for (std::size_t i = 0; i < repeats; ++i) fft.forward({x, size}, spectrum.data());
  if (values != nullptr) detail::natural_order(spectrum.data(), size, values);
}

/// Gives a monitor `count` steps one by one, going round `length` (a power of two) step sizes and
/// values. If `asks`, it is asked for its status after each. With no `sizes` an accumulator takes
/// its place.
void watch(const double* sizes, const double* y, std::size_t length, std::size_t count,
           std::size_t asks) {
  MomentAccumulator accumulator(1000);
  Monitor monitor;
  double time = 0;
  std::minstd_rand shifts;
  for (std::size_t done = 0; done < count; done += length) {
    for (std::size_t i = 0; i < length && sizes == nullptr; ++i) accumulator.update(y[i]);
    // Each lap starts somewhere else, or the record would be periodic, with thousands of lines.
    const std::size_t shift = shifts();
    for (std::size_t i = 0; i < length && sizes != nullptr; ++i) {
      monitor.update(time += sizes[i], y[(i + shift) & (length - 1)]);
      if (asks != 0) monitor.status(1e-9);
    }
  }
}

/// Feeds `steps` snapshots in calls of `per_call`, and gives the moments of the last channel.
void feed(const double* y, std::size_t steps, std::size_t channels, std::size_t order,
          std::size_t per_call, double* last_moments) {
  MomentAccumulator accumulator(order, channels);
  if (per_call == 1 && channels == 1) {
    for (std::size_t i = 0; i < steps; ++i) accumulator.update(y[i]);
  } else {
    for (std::size_t i = 0; i < steps; i += per_call) {
      accumulator.update({y + i * channels, std::min(per_call, steps - i), channels}, {1});
    }
  }
  const std::vector<double> moments = accumulator.moments<double>();
  std::copy_n(moments.data() + (channels - 1) * (order + 1), order + 1, last_moments);
}
}
