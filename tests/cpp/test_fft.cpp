#include "check.hpp"
#include "fourier/fft.hpp"
#include "support/buffer.hpp"

using koopspec::Complex;
using namespace koopspec::detail;

namespace {

/// Coefficients [first, first + count) of a b modulo x^size - wrap_sign, term by term.
template <class T>
std::vector<T> direct_product(const std::vector<T>& a, const std::vector<T>& b, std::size_t size,
                              std::size_t first, std::size_t count) {
  std::vector<T> product(size);
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t j = 0; j < b.size(); ++j) {
      product[(i + j) % size] += (i + j < size ? 1 : ConvolutionFft<T>::wrap_sign) * a[i] * b[j];
    }
  }
  return {product.data() + first, product.data() + first + count};
}

template <class T>
void check_products(std::size_t size, std::size_t length, std::size_t first, std::size_t count) {
  const ConvolutionFft<T> fft(size);
  const auto a = check::noise<T>(length, size);
  const auto b = check::noise<T>(13, size + 1);
  const auto expected = direct_product(a, b, size, first, count);
  // A few outputs may all be small by chance, and their rounding error is not.
  double largest = 1e-9;
  for (const T& value : expected) largest = std::max(largest, std::abs(value));
  const double limit = 1e-13 / std::min(largest, 1.0);
  Buffer<double> spectrum(fft.spectrum_size());
  Buffer<double> filter(fft.spectrum_size());
  Buffer<double> work(fft.spectrum_size());
  fft.forward({b.data(), b.size()}, filter.data());

  std::vector<T> fused(count);
  fft.convolve({a.data(), a.size()}, filter.data(), work.data(), {fused.data(), count, first});
  CHECK_AT_MOST(check::relative_error(fused, expected), limit);

  std::vector<T> in_steps(count);
  fft.forward({a.data(), a.size()}, spectrum.data());
  fft.multiply_inverse(spectrum.data(), filter.data(), work.data(),
                       {in_steps.data(), count, first});
  CHECK_AT_MOST(check::relative_error(in_steps, expected), limit);

  std::vector<T> back(length);
  fft.inverse(spectrum.data(), {back.data(), length});
  CHECK_AT_MOST(check::relative_error(back, a), 1e-14);
}

void check_complex_filter(std::size_t size, std::size_t first, std::size_t count) {
  const ConvolutionFft<double> fft(size);
  const auto a = check::noise<double>(size, size);
  Buffer<double> filters(2 * size);
  Buffer<double> work(2 * size);
  std::vector<Complex> expected(count);
  for (std::size_t part = 0; part < 2; ++part) {
    const auto b = check::noise<double>(13, size + 1 + part);
    fft.forward({b.data(), b.size()}, &filters[part * size]);
    const auto product = direct_product(a, b, size, first, count);
    for (std::size_t i = 0; i < count; ++i) doubles(&expected[i])[part] = product[i];
  }
  std::vector<Complex> found(count);
  fft.forward({a.data(), size}, work.data());
  fft.multiply_inverse_pair(work.data(), filters.data(), work.data(),
                            {doubles(found.data()), 2 * first, 2 * count});
  for (std::size_t i = 0; i < count; ++i) CHECK_AT_MOST(std::abs(found[i] - expected[i]), 1e-12);
}

}  // namespace

TEST(products_match_the_direct_sum_at_every_size) {
  for (std::size_t size = 256; size <= 65536; size *= 2) {
    check_products<double>(size, size, 0, size);
    check_products<Complex>(size / 2, size / 2, 0, size / 2);
    check_complex_filter(size, 0, size);
  }
}

TEST(inputs_and_outputs_may_end_inside_a_vector) {
  for (std::size_t first = 0; first < 18; ++first) {
    for (std::size_t count = 1; count < 20; ++count) {
      check_products<double>(256, 100 + first, first, count);
      check_products<double>(256, 256 - first % 3, 118 + first, count);
      check_products<double>(256, 256 - first % 3, 256 - count, count);
      check_products<Complex>(128, 100 + count, first, count);
      check_complex_filter(256, 118 + first, count);
    }
  }
}

TEST(natural_order_is_the_discrete_fourier_transform) {
  for (const std::size_t size : {128U, 256U, 512U, 2048U}) {
    const auto x = check::noise<Complex>(37, size);
    std::vector<Complex> expected(size);
    for (std::size_t k = 0; k < size; ++k) {
      for (std::size_t j = 0; j < x.size(); ++j) {
        expected[k] += x[j] * unit_phase(static_cast<double>(j * k) / static_cast<double>(size));
      }
    }
    const ConvolutionFft<Complex> fft(size);
    Buffer<double> spectrum(fft.spectrum_size());
    fft.forward({x.data(), x.size()}, spectrum.data());
    std::vector<Complex> values(size);
    natural_order(spectrum.data(), size, values.data());
    CHECK_AT_MOST(check::relative_error(values, expected), 1e-14);
    std::vector<double> re(size), im(size);
    natural_order(spectrum.data(), size, re.data(), im.data());
    for (std::size_t k = 0; k < size; ++k) CHECK(values[k] == Complex(re[k], im[k]));
  }
}
