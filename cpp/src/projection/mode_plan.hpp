#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "kernels/tile.hpp"
#include "koopspec/accumulator.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

/// Chebyshev polynomials kept for each line. A frequency that is off by b bins multiplies the data
/// by exp(i pi b u), u in [-1, 1], whose series leaves out 2 J_12(pi b): 2e-10 at half a bin, 8e-7
/// at one and 2e-3 at two.
constexpr std::size_t chebyshev_terms = 12;
/// How far a frequency may be refined, in bins of the span that u covers.
constexpr double refinement_reach = 2;
/// The real parts of a line's sums, and then their imaginary parts.
constexpr std::size_t sums_per_line = 2 * chebyshev_terms;

constexpr std::uint64_t max_mode_lines = 128;
constexpr std::uint64_t max_mode_channels = std::uint64_t{1} << 32U;
constexpr std::uint64_t max_mode_steps = std::uint64_t{1} << 40U;

/// Steps [first, end).
struct StepRange {
  std::uint64_t first, end;
};

/// The settings of a ModeAccumulator.
struct ModePlan {
  std::vector<double> frequencies;
  std::size_t channels;
  std::uint64_t steps;
  double dt;
  Field field;

  std::size_t lines() const { return frequencies.size(); }
  /// The number of doubles in one sample.
  std::size_t parts() const { return field == Field::complex ? 2 : 1; }
  /// The rough frequency of a line, in cycles per step.
  double theta(std::size_t line) const { return frequencies[line] * dt; }
  /// The doubles that a channel holds for its lines.
  std::size_t line_sums() const { return lines() * sums_per_line; }
  /// Those, and then the plain sum of its samples.
  std::size_t sums() const { return line_sums() + parts(); }

  /// Whether a line at `theta` cycles per step is its own mirror image, and so has no sine.
  bool is_alternating(double theta) const;
  /// The fewest snapshots that determine the modes and the mean.
  std::size_t fewest_snapshots() const;
  /// The steps that u covers once `count` of them have come. It doubles as the run goes on, up to
  /// the planned length, so that a run that stops early can be refined by a bin of its own length.
  std::uint64_t span(std::uint64_t count) const;

  /// Throws std::invalid_argument unless a run of the planned length can give these modes.
  void validate() const;
};

/// T_0(u), T_1(u), ...
template <std::size_t terms = chebyshev_terms>
std::array<double, terms> chebyshev_values(double u) {
  std::array<double, terms> values{1, u};
  for (std::size_t p = 2; p < terms; ++p) {
    values[p] = 2 * u * values[p - 1] - values[p - 2];
  }
  return values;
}

/// The first coefficients of the Chebyshev series of f(u), by Gauss-Chebyshev quadrature. With 24
/// nodes the first term that aliases onto them is the 37th, which is 1e-24 at the full reach.
template <std::size_t terms = chebyshev_terms, class Function>
auto chebyshev_series(const Function& f) {
  constexpr int nodes = 24;
  std::array<decltype(f(0.0)), terms> series{};
  for (int node = 0; node < nodes; ++node) {
    const double u = std::cos(pi * (node + 0.5) / nodes);
    const auto value = f(u);
    const auto polynomials = chebyshev_values<terms>(u);
    for (std::size_t p = 0; p < terms; ++p) {
      series[p] += value * (polynomials[p] * (p == 0 ? 1 : 2) / nodes);
    }
  }
  return series;
}

/// Expresses sums with the polynomials of a span on one that is 1 / `ratio` as long.
template <std::size_t terms>
class SpanChange {
 public:
  explicit SpanChange(double ratio) {
    for (std::size_t p = 0; p < terms; ++p) {
      const auto series = chebyshev_series<terms>(
          [&](double u) { return chebyshev_values<terms>((u + 1) * ratio - 1)[p]; });
      for (std::size_t q = 0; q <= p; ++q) matrix_[q * terms + p] = series[q];
    }
  }

  /// Changes `terms` rows of a tile.
  void operator()(double* rows) const {
    alignas(64) std::array<double, terms * kernels::tile_width> before;
    std::copy_n(rows, before.size(), before.data());
    std::fill_n(rows, before.size(), 0.0);
    kernels::tile().add_product({matrix_.data(), terms}, {before.data(), kernels::tile_width},
                                terms, rows, terms);
  }

 private:
  /// Element [q][p] is the coefficient of the old T_q in the new T_p. The longer span holds the
  /// shorter, so no coefficient exceeds 2 and nothing cancels.
  std::array<double, terms * terms> matrix_{};
};

}  // namespace koopspec::detail
