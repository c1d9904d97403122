#include "kernels/circle.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

void pack_ramp(const double* x, size_t count, double* z) {
  const double step = 2 / static_cast<double>(count);
  Vec index{};
  for (size_t lane = 0; lane < width; ++lane) index[lane] = static_cast<double>(lane);
  size_t j = 0;
  for (; j + width <= count; j += width, index += static_cast<double>(width)) {
    store_interleaved(z + 2 * j, {load(x + j), load(x + j) * (1 - step * index)});
  }
  for (; j < count; ++j) {
    z[2 * j] = x[j];
    z[2 * j + 1] = x[j] * (1 - step * static_cast<double>(j));
  }
}

void mirror_product(const double* re, const double* im, size_t points, double scale,
                    double* values) {
  values[0] = 2 * scale * re[0] * im[0];
  for (size_t k = 1; k <= points / 2; k += width) {
    const size_t mirror = points - k - (width - 1);
    const Vec v = scale * (load(re + k) * reversed(load(im + mirror)) +
                           load(im + k) * reversed(load(re + mirror)));
    store(values + k, v);
    store(values + mirror, reversed(v));
  }
}

void real_product(double* a, const double* b, size_t size, double scale) {
  for (size_t i = 0; i < size; i += 2 * width) {
    store(a + i, scale * times_conj(load_split(a + i), load_split(b + i)).re);
  }
}

void invert(double* values, size_t count, bool even, double numerator, double offset) {
  const auto inverted = [&](auto k) { return numerator / (k > 1 ? k : 1) - offset; };
  const auto one = [&](size_t i) { values[i] = inverted(values[i]); };
  size_t low = 0, high = count;
  if (even && count > 0) one(low++);
  for (; low + (even ? 2 : 1) * width <= high; low += width) {
    const Vec v = inverted(load(values + low));
    store(values + low, v);
    if (even) store(values + (high -= width), reversed(v));
  }
  for (; low < high; ++low) {
    one(low);
    if (even) values[--high] = values[low];
  }
}

}  // namespace

const CircleKernels circle_table = {pack_ramp, mirror_product, real_product, invert};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
