#include "kernels/taper_sums.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

size_t sums_at_wave(TaperShape shape, TaperedWaves waves, size_t own, double* sums,
                    double* is_left) {
  const auto rows = [&](size_t pair) { return waves.rows + 2 * pair * waves.count; };
  ComplexVec origins[3];
  for (size_t pair = 0; pair < 3; ++pair)
    origins[pair] = {broadcast(rows(pair)[own]), broadcast(rows(pair)[waves.count + own])};
  const auto modulus = [](Vec v) { return Vec(IntVec(v) & INT64_MAX); };
  ComplexVec plain{}, sloped{};
  Vec left{};
  for (size_t j = 0; j < waves.count; j += width) {
    const auto read = [&](size_t pair) {
      return ComplexVec{load(rows(pair) + j), load(rows(pair) + waves.count + j)};
    };
    const auto [cosine, sine] = times_conj(read(0), origins[0]);
    const auto is_near =
        (modulus(sine) < shape.margin) | (modulus(modulus(sine) - shape.pole) < shape.margin);
    const Vec flag = is_near ? broadcast(1) : Vec{};
    store(is_left + j, flag);
    left += flag;
    const Vec fall = shape.pole * shape.pole - sine * sine;
    const Vec inverse = is_near ? Vec{} : 1 / (sine * fall);
    const ComplexVec outer = times_conj(read(1), origins[1]);
    const ComplexVec inner = times_conj(read(2), origins[2]);
    const Vec value = (outer.im + inner.im) * inverse;
    const Vec slope = inverse * (shape.outer * outer.re + shape.inner * inner.re -
                                 value * (fall - 2 * sine * sine) * cosine);
    const ComplexVec amplitude = read(3);
    plain = {plain.re + value * amplitude.re, plain.im + value * amplitude.im};
    sloped = {sloped.re + slope * amplitude.re, sloped.im + slope * amplitude.im};
  }
  sums[0] = sum(plain.re);
  sums[1] = sum(plain.im);
  sums[2] = sum(sloped.re);
  sums[3] = sum(sloped.im);
  return static_cast<size_t>(sum(left));
}

}  // namespace

const TaperKernels taper_sums_table = {sums_at_wave};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
