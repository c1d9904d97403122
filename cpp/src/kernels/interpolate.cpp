#include "kernels/interpolate.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

constexpr size_t middle = stencil / 2 - 1;

/// The barycentric weights of equally spaced nodes are binomial coefficients of alternating sign.
struct Nodes {
  double offset[stencil];
  double weight[stencil];
};

constexpr Nodes make_nodes() {
  Nodes nodes{};
  double binomial = 1;
  for (size_t j = 0; j < stencil; ++j) {
    nodes.offset[j] = static_cast<double>(j) - middle;
    nodes.weight[j] = binomial;
    binomial = -binomial * static_cast<double>(stencil - 1 - j) / static_cast<double>(j + 1);
  }
  return nodes;
}

constexpr Nodes nodes = make_nodes();

void lagrange(const double* table, const double* positions, size_t count, double* values) {
  for (size_t i = 0; i < count; ++i) {
    const auto cell = static_cast<std::int64_t>(positions[i]);
    const double fraction = positions[i] - static_cast<double>(cell);
    const double* near = table + cell;
    if (fraction < 0x1p-60) {
      values[i] = near[middle];
      continue;
    }
    Vec numerator{};
    Vec denominator{};
    // Two terms over a common denominator halve the divisions, which set the pace.
    for (size_t j = 0; j < stencil; j += 2 * width) {
      const Vec d = fraction - load(nodes.offset + j);
      const Vec e = fraction - load(nodes.offset + j + width);
      const Vec reciprocal = 1 / (d * e);
      const Vec s = load(nodes.weight + j) * e * reciprocal;
      const Vec t = load(nodes.weight + j + width) * d * reciprocal;
      numerator += s * load(near + j) + t * load(near + j + width);
      denominator += s + t;
    }
    values[i] = sum(numerator) / sum(denominator);
  }
}

}  // namespace

const InterpolateKernels interpolate_table = {lagrange};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
