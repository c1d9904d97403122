#include "kernels/goertzel.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

void goertzel_under_ramps(const double* x, size_t count, double start, double rise,
                          const double* factors, GoertzelState* states) {
  constexpr size_t vectors = goertzel_lanes / width;
  Vec first[2 * vectors] = {};
  Vec second[2 * vectors] = {};
  Vec u = Vec{} + (start + double(count) * rise);
  for (size_t i = count; i-- > 0;) {
    u -= rise;
    const Vec parts[2] = {x[i] - u * x[i], u * x[i]};
    KOOPSPEC_UNROLL
    for (size_t v = 0; v < 2 * vectors; ++v) {
      const Vec next =
          parts[v / vectors] - second[v] + load(factors + v % vectors * width) * first[v];
      second[v] = first[v];
      first[v] = next;
    }
  }
  KOOPSPEC_UNROLL
  for (size_t v = 0; v < 2 * vectors; ++v) {
    store(states[v / vectors].first + v % vectors * width, first[v]);
    store(states[v / vectors].second + v % vectors * width, second[v]);
  }
}

}  // namespace

const GoertzelKernels goertzel_table = {goertzel_under_ramps};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
