#pragma once

// Local interpolation of high order between uneven times, with a bound on its gain for noise.
//
// A value is that of the least-squares polynomial through the 16 nodes around it. With p_k the
// polynomials that are orthonormal on those nodes, the fit of degree d gives node j the weight
// sum_{k <= d} p_k(t) p_k(t_j), and multiplies the variance of white noise by the
// Christoffel-Darboux kernel K_d(t, t) = sum_{k <= d} p_k(t)^2. The degree is the highest that
// keeps this gain in bounds. That is 15, plain interpolation, wherever the nodes are well spread.
// Nodes that nearly coincide lower it, and so are averaged rather than differenced.

#include <array>
#include <cstddef>
#include <vector>

#include "support/limits.hpp"

namespace koopspec::detail {

constexpr std::size_t stencil_width = 16;
/// No node further than this from a time bears on its value, even through the test for holes.
constexpr std::size_t stencil_reach = stencil_width + 1;

/// Rising times, and which of the steps between them are holes. Step i follows node i.
struct Nodes {
  const double* times = nullptr;
  std::size_t count = 0;
  /// Any longer step is a hole, whatever the steps around it.
  double longest = infinity;
  /// A step is a hole if it is this many times longer_step(). By default one missing row is
  /// bridged, and two are not.
  double hole_ratio = 2.5;

  double step(std::size_t i) const { return times[i + 1] - times[i]; }
  /// The upper quartile of the 17 steps around step i, which neither holes nor pairs move.
  double longer_step(std::size_t i) const;
  bool is_hole(std::size_t i) const;
};

/// The weights of the nodes [first, first + size), which sum to 1.
struct Stencil {
  std::size_t first = 0;
  std::size_t size = 0;
  std::array<double, stencil_width> weights{};

  /// Interpolates a channel whose value at node i is values[i * stride].
  double operator()(const double* values, std::size_t stride) const {
    // Taking out one node's value keeps a large mean from adding to the rounding.
    const double* own = values + first * stride;
    const double centre = own[size / 2 * stride];
    if (size == 1) return centre;
    // Two sums halve the wait for the adder.
    double even = 0;
    double odd = 0;
    for (std::size_t j = 0; j < size; j += 2) {
      even += weights[j] * (own[j * stride] - centre);
      if (j + 1 < size) odd += weights[j + 1] * (own[(j + 1) * stride] - centre);
    }
    return centre + (even + odd);
  }
};

/// Gives the stencils of times that never fall from one call to the next. It allocates nothing.
class Resampler {
 public:
  explicit Resampler(const Nodes& nodes);

  /// Whether `time` lies within a run of nodes. Holes divide the runs.
  bool covers(double time);
  /// The stencil of the time for which covers() last held.
  Stencil stencil() const;

 private:
  void open_run(std::size_t first);

  Nodes nodes_;
  double time_ = 0;
  /// The ends of the run nearest to time_, and the node in it that begins the step around time_.
  std::size_t first_ = 0;
  std::size_t last_ = 0;
  std::size_t left_ = 0;
};

/// Interpolates each column of `table`, (nodes, columns), between the nodes at which it is not NaN.
/// The result is (times, columns), and NaN in the holes.
std::vector<double> interpolate(const Nodes& nodes, const double* table, std::size_t columns,
                                const std::vector<double>& times);

}  // namespace koopspec::detail
