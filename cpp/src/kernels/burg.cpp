#include "kernels/burg.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

template <bool is_complex>
BurgSums advance_with(const BurgStage stage) {
  const ComplexVec k{broadcast(stage.real_reflection), broadcast(stage.imaginary_reflection)};
  ComplexVec cross{};
  Vec squares{}, pairs{};
  // `get` gives zeros past the end, and `put` stops there.
  const auto take = [&](size_t i, const auto& get, const auto& put) {
    const auto read = [&](const double* from) {
      return ComplexVec{get(from + i), is_complex ? get(from + stage.imaginary + i) : Vec{}};
    };
    const auto reflected = [](ComplexVec a, ComplexVec factor, ComplexVec other) {
      return is_complex ? multiply_add(other, factor, a)
                        : ComplexVec{a.re + factor.re * other.re, Vec{}};
    };
    ComplexVec f = reflected(read(stage.forward + 1), k, read(stage.backward + 1));
    ComplexVec b = reflected(read(stage.backward), conj(k), read(stage.forward));
    if (stage.run != nullptr) {
      const Vec whole = get(stage.run + i) > stage.order ? broadcast(1) : Vec{};
      f = {f.re * whole, f.im * whole};
      b = {b.re * whole, b.im * whole};
      pairs += whole;
    }
    put(stage.new_forward + i, f.re);
    put(stage.new_backward + i, b.re);
    if constexpr (is_complex) {
      put(stage.new_forward + stage.imaginary + i, f.im);
      put(stage.new_backward + stage.imaginary + i, b.im);
      cross = cross + times_conj(f, b);
      squares += f.re * f.re + b.re * b.re + f.im * f.im + b.im * b.im;
    } else {
      cross.re += f.re * b.re;
      squares += f.re * f.re + b.re * b.re;
    }
  };
  const size_t rest = stage.count % width;
  for (size_t i = 0; i < stage.count - rest; i += width) {
    take(i, [](const double* from) { return load(from); }, [](double* to, Vec v) { store(to, v); });
  }
  take(
      stage.count - rest, [rest](const double* from) { return load_partial(from, rest); },
      [rest](double* to, Vec v) {
        for (size_t lane = 0; lane < rest; ++lane) to[lane] = v[lane];
      });
  return {sum(cross.re), sum(cross.im), sum(squares),
          stage.run != nullptr ? sum(pairs) : double(stage.count)};
}

BurgSums advance(const BurgStage& stage) {
  return stage.imaginary > 0 ? advance_with<true>(stage) : advance_with<false>(stage);
}

}  // namespace

const BurgKernels burg_table = {advance};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
