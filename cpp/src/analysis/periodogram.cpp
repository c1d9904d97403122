#include "analysis/periodogram.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "fourier/fft.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// exp(-2 pi i j / size) for j <= size / 4, as the product of entries of two short tables.
class Twiddles {
 public:
  explicit Twiddles(std::size_t size) : coarse_(size / 4 / fine_.size() + 1) {
    for (std::size_t j = 0; j < fine_.size(); ++j) fine_[j] = unit_phase(-double(j) / double(size));
    for (std::size_t j = 0; j < coarse_.size(); ++j) {
      coarse_[j] = unit_phase(-double(j * fine_.size()) / double(size));
    }
  }

  Complex operator[](std::size_t j) const {
    return times(coarse_[j / fine_.size()], fine_[j % fine_.size()]);
  }

 private:
  std::array<Complex, 128> fine_;
  std::vector<Complex> coarse_;
};

struct Workspace {
  Buffer<double> scrambled;
  Buffer<Complex> ordered;
};

/// Calls take(j, X(j)) for every point. Real samples ride in pairs on a transform of half the size.
template <class Take>
void transform(const PackedChannels& record, std::size_t channel,
               const ConvolutionFft<Complex>& fft, const Twiddles& twiddles, Workspace& work,
               const Worker& worker, const Take& take) {
  const std::size_t size = fft.size();
  const std::size_t count = record.count;
  const double* x = record.values + channel * count * (record.is_complex ? 2 : 1);
  Complex* z = work.ordered.reserve(size);
  const Complex* input = z;
  if (record.is_complex) {
    for (std::size_t n = 0; n < count; ++n) z[n] = {x[n], x[count + n]};
  } else if (count % 2 == 0) {
    input = reinterpret_cast<const Complex*>(x);
  } else {
    *std::copy_n(x, count, doubles(z)) = 0;
  }
  double* scrambled = work.scrambled.reserve(fft.spectrum_size());
  fft.forward({input, record.is_complex ? count : ceil_divide(count, 2)}, scrambled);
  worker.poll();
  natural_order(scrambled, size, z);
  worker.poll();

  // natural_order has the opposite sign in its exponent.
  const auto at = [&](std::size_t j) { return z[(size - j) & (size - 1)]; };
  if (record.is_complex) {
    for (std::size_t j = 0; j < size; ++j) take(j, at(j));
    return;
  }
  for (std::size_t j = 0; j <= size / 2; ++j) {
    const Complex direct = at(j);
    const Complex mirrored = std::conj(z[j]);
    const Complex even = 0.5 * (direct + mirrored);
    const Complex difference = 0.5 * (direct - mirrored);
    const Complex odd = times({difference.imag(), -difference.real()}, twiddles[j]);
    take(j, even + odd);
    take(size - j, std::conj(even - odd));
  }
}

}  // namespace

void periodogram(const PackedChannels& record, std::size_t size, double scale, double floor,
                 double* power, Complex* spectra, const Execution& execution) {
  const ConvolutionFft<Complex> fft(record.is_complex ? size : size / 2);
  const Twiddles twiddles(size);
  const std::size_t points = periodogram_points(size, record.is_complex);
  std::vector<Workspace> work(worker_count(record.channels, execution));
  parallel_for(record.channels, execution, [&](std::size_t channel, const Worker& worker) {
    const auto run = [&](const auto& take) {
      transform(record, channel, fft, twiddles, work[worker.index()], worker, take);
    };
    if (spectra != nullptr) {
      run([row = spectra + channel * points](std::size_t j, Complex value) { row[j] = value; });
    } else {
      run([=](std::size_t j, Complex value) { power[j] = floor + scale * squared_modulus(value); });
    }
  });
  if (spectra == nullptr) return;
  std::fill_n(power, points, floor);
  for (std::size_t channel = 0; channel < record.channels; ++channel, spectra += points) {
    for (std::size_t j = 0; j < points; ++j) power[j] += scale * squared_modulus(spectra[j]);
  }
}

void block_outline(const double* values, std::size_t blocks, std::size_t block, double* mean,
                   double* maximum) {
  // The upper half of a double, read as an integer, is its binary logarithm drawn with straight
  // lines between the powers of two. On average that is this much too low.
  constexpr double sag = 0.0573;
  for (std::size_t b = 0; b < blocks; ++b) {
    std::uint64_t total = 0;
    std::uint64_t largest = 0;
    for (std::size_t i = 0; i < block; ++i) {
      std::uint64_t bits = 0;
      std::memcpy(&bits, values++, sizeof bits);
      total += bits >> 32U;
      largest = std::max(largest, bits);
    }
    mean[b] = std::exp2(std::ldexp(double(total) / double(block), -20) - 1023 + sag);
    std::memcpy(maximum + b, &largest, sizeof largest);
  }
}

}  // namespace koopspec::detail
