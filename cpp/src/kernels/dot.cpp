#include "kernels/dot.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

double real_dot(const double* a, const double* b, size_t count) {
  constexpr size_t chains = 4;
  Vec totals[chains] = {};
  size_t i = 0;
  for (; i + chains * width <= count; i += chains * width) {
    KOOPSPEC_UNROLL
    for (size_t c = 0; c < chains; ++c)
      totals[c] += load(a + i + c * width) * load(b + i + c * width);
  }
  for (; i + width <= count; i += width) totals[0] += load(a + i) * load(b + i);
  double total = sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

}  // namespace

const DotKernels dot_table = {real_dot};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
