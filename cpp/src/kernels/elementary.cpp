#include "kernels/elementary.hpp"

#include "kernels/exponential.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

KOOPSPEC_INLINE void store_some(double* to, size_t count, Vec v) {
  if (count >= width) return store(to, v);
  for (size_t lane = 0; lane < count; ++lane) to[lane] = v[lane];
}

void phases(const double* x, size_t count, double factor, double* cosines, double* sines) {
  for_each_vector(x, count, Vec{}, [&](size_t i, Vec value) {
    const Vec turns = factor * value;
    const Vec half_angle = 3.141592653589793 * (turns - ((turns + rounder) - rounder));
    const Vec square = -half_angle * half_angle;
    const Vec cosine = taylor<0, 2, 20>(square);
    const Vec sine = half_angle * taylor<1, 2, 21>(square);
    store_some(cosines + i, count - i, (cosine - sine) * (cosine + sine));
    store_some(sines + i, count - i, 2 * sine * cosine);
  });
}

void exponentials(const double* x, size_t count, double factor, double* values) {
  const Vec limit = broadcast(300);
  for_each_vector(x, count, Vec{}, [&](size_t i, Vec value) {
    Vec exponent = factor * value;
    exponent = exponent > limit ? limit : exponent;
    store_some(values + i, count - i, exponential(exponent < -limit ? -limit : exponent));
  });
}

void spreading(double fraction, size_t reach, double beta, double* values, double* slopes) {
  const double half = static_cast<double>(reach) / 2;
  // The function is least here, where it is already negligible.
  const Vec least = broadcast(1 / (beta * beta));
  Vec points = {};
  for (size_t lane = 0; lane < width; ++lane) points[lane] = static_cast<double>(lane) + 1 - half;
  for (size_t i = 0; i < reach; i += width, points += width) {
    const Vec z = (points - fraction) * (1 / half);
    const Vec square = 1 - z * z;
    Vec root = square < least ? least : square;
    for (size_t lane = 0; lane < width; ++lane) root[lane] = __builtin_sqrt(root[lane]);
    const Vec inverse = 1 / root;
    const Vec value = exponential(beta * (root - 1)) * inverse;
    store(values + i, value);
    store(slopes + i, value * (beta - inverse) * inverse * z * (1 / half));
  }
}

}  // namespace

const ElementaryKernels elementary_table = {phases, exponentials, spreading};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
