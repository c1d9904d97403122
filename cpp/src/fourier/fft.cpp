// Twiddle tables for kernels/fft_passes.hpp, which describes their layout.

#include "fourier/fft.hpp"

#include <array>
#include <atomic>
#include <memory>

#include "support/buffer.hpp"

namespace koopspec::detail {
namespace {

std::size_t levels_of(std::size_t size) { return static_cast<std::size_t>(__builtin_ctzll(size)); }

/// The binary fraction whose bits are those of `node`, reversed.
double reversed_bits(std::size_t node) {
  double fraction = 0;
  for (double place = 0.5; node != 0; node /= 2, place /= 2) {
    fraction += place * static_cast<double>(node % 2);
  }
  return fraction;
}

/// exp(i pi f) for f >= 0. Quarter turns are applied as symmetries, which keeps the angle small and
/// exact.
Complex half_turns(double f) {
  const auto quarters = static_cast<int>(2 * f);
  const double fraction = f - 0.5 * quarters;
  const double rest = 0.5 - fraction;
  Complex w = fraction <= rest ? Complex(std::cos(pi * fraction), std::sin(pi * fraction))
                               : Complex(std::sin(pi * rest), std::cos(pi * rest));
  for (int turn = 0; turn < quarters; ++turn) w = {-w.imag(), w.real()};
  return w;
}

/// w_node.
Complex twiddle(std::size_t node) { return half_turns(reversed_bits(node)); }

/// Entry `index` of tree(node).
Complex tree(std::size_t node, std::size_t index) {
  return twiddle(index < 2 ? node << index : 4 * node + 2 * (index - 2));
}

std::unique_ptr<Buffer<double>> make_twiddles(std::size_t nodes) {
  const std::size_t width = kernels::fft().width;
  const std::size_t radix = kernels::fft().radix;
  const std::size_t record = radix + 2 * levels_of(width) + 2;
  auto table = std::make_unique<Buffer<double>>(radix * width + nodes * record);
  double* next = table->data();
  for (std::size_t first = 0; first < radix; first += width) {
    for (std::size_t index = 0; index < width / 2; ++index, next += 2 * width) {
      for (std::size_t lane = 0; lane < width; ++lane) {
        const Complex w = tree(first + lane, index);
        next[lane] = w.real();
        next[width + lane] = w.imag();
      }
    }
  }
  const auto append = [&](Complex w) {
    *next++ = w.real();
    *next++ = w.imag();
  };
  for (std::size_t node = 0; node < nodes; ++node) {
    for (std::size_t index = 0; index < radix / 2; ++index) append(tree(node, index));
    for (std::size_t step = 1; step < width; step *= 2) append(twiddle(node * radix * step));
    append(half_turns(1.5 * reversed_bits(node)));
  }
  return table;
}

/// A table of at least `nodes` nodes; a longer one serves too. Tables are published without a lock,
/// which a fork() could leave held, and live until the process ends.
const double* shared_twiddles(std::size_t nodes) {
  static std::array<std::atomic<Buffer<double>*>, 64> tables{};
  const std::size_t rounded = ceil_power_of_two(nodes);
  const std::size_t slot = levels_of(rounded);
  if (const Buffer<double>* table = tables[slot].load()) return table->data();
  Buffer<double>* table = nullptr;
  for (std::size_t larger = slot + 1; larger < tables.size() && table == nullptr; ++larger) {
    table = tables[larger].load();
  }
  std::unique_ptr<Buffer<double>> made;
  if (table == nullptr) {
    made = make_twiddles(rounded);
    table = made.get();
  }
  Buffer<double>* published = nullptr;
  if (!tables[slot].compare_exchange_strong(published, table)) return published->data();
  return made ? made.release()->data() : table->data();
}

}  // namespace

template <class T>
ConvolutionFft<T>::ConvolutionFft(std::size_t length) {
  const kernels::FftKernels& table = kernels::fft();
  const std::size_t points = size_for(length) * parts<T> / 2;
  const std::size_t leaves = points / (table.width * table.radix);
  // The leaves under node 2 are numbered from 2 * leaves on.
  plan_ = {points, shared_twiddles(is_complex<T> ? leaves : 3 * leaves)};
  routines_ = is_complex<T> ? &table.complex : &table.real;
}

template <class T>
void ConvolutionFft<T>::multiply_inverse_pair(const double* spectrum, const double* filters,
                                              double* work,
                                              const kernels::FftOutput& complex_output) const {
  kernels::fft().multiply_inverse_pair(plan_, spectrum, filters, work, complex_output);
}

template class ConvolutionFft<double>;
template class ConvolutionFft<Complex>;

void natural_order(const double* spectrum, std::size_t size, Complex* values) {
  kernels::fft().sort(spectrum, size, doubles(values));
}

void natural_order(const double* spectrum, std::size_t size, double* re, double* im) {
  const kernels::FftKernels& table = kernels::fft();
  table.sort_real_parts(spectrum, size, re);
  if (im != nullptr) table.sort_real_parts(spectrum + table.width, size, im);
}

}  // namespace koopspec::detail
