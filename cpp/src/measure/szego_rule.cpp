#include "measure/szego_rule.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// The matrix [c, -s; s, conj(c)] on two neighbouring coordinates.
struct Rotation {
  Complex c;
  double s;
};

Complex phase_of(Complex z) { return z == 0.0 ? 1.0 : z / std::abs(z); }

/// Removes the drift that rounding gives to a norm of 1.
Rotation renormalized(Complex c, double s) {
  const double factor = 1.5 - 0.5 * (squared_modulus(c) + s * s);
  return {factor * c, factor * s};
}

/// The first column of the product of two rotations on the same coordinates.
struct Column {
  Complex top;
  Complex bottom;
};

Column fuse(const Rotation& left, const Rotation& right) {
  return {left.c * right.c - left.s * right.s, left.s * right.c + std::conj(left.c) * right.s};
}

/// Rewrites upper * lower * bulge, the bulge on the coordinates of `upper`, as
/// bulge * upper * lower, the bulge on those of `lower`.
void turn_over(Rotation& upper, Rotation& lower, Rotation& bulge) {
  const Complex inner = lower.c * bulge.s;
  const Complex first = times(upper.c, bulge.c) - upper.s * inner;
  const Complex second = upper.s * bulge.c + times(std::conj(upper.c), inner);
  const double third = lower.s * bulge.s;
  const double norm = std::sqrt(squared_modulus(second) + third * third);
  bulge = norm > 0 ? Rotation{second / norm, third / norm} : Rotation{1.0, 0.0};

  const Complex outer = upper.c * lower.s;
  const Complex middle = times(bulge.c, outer) - bulge.s * lower.c;
  const double sine = norm * upper.s * lower.s + times(std::conj(first), middle).real();
  lower = renormalized(bulge.s * outer + times(std::conj(bulge.c), lower.c), sine);
  upper = renormalized(first, norm);
}

/// U = Q_0 Q_1 ... Q_{N-1} D, with Q_k on coordinates k and k + 1 and D diagonal, and the first row
/// of all the similarity transformations made so far.
class UnitaryHessenberg {
 public:
  explicit UnitaryHessenberg(const std::vector<Complex>& reflection)
      : diagonal_(reflection.size() + 1, 1.0), first_row_(reflection.size() + 1, 0.0) {
    double sign = 1;
    Complex ratio = 1;  // Phi_k(1) / Phi_k^*(1)
    for (const Complex value : reflection) {
      sign = -sign;
      const double modulus = std::abs(value);
      rotations_.push_back({sign * value, std::sqrt(std::max(1 - modulus, 0.0) * (1 + modulus))});
      ratio = phase_of((ratio + value) * std::conj(1.0 + std::conj(value) * ratio));
    }
    diagonal_.back() = sign * ratio;
    first_row_.front() = 1;
  }

  /// The first coordinate of the unreduced block that ends at `last`.
  std::size_t deflate(std::size_t last) {
    std::size_t first = last;
    while (first > 0 && std::abs(rotations_[first - 1].s) > negligible) --first;
    if (first > 0) {
      const Complex phase = phase_of(rotations_[first - 1].c);
      rotations_[first - 1] = {1.0, 0.0};
      diagonal_[first - 1] *= phase;
      diagonal_[first] *= std::conj(phase);
      first_row_[first] *= std::conj(phase);
    }
    return first;
  }

  /// One implicitly shifted QR step on the block from `first` to `last`.
  void sweep(std::size_t first, std::size_t last) {
    Rotation bulge = start_bulge(first, shift(first, last));
    for (std::size_t k = first; k + 1 < last; ++k) {
      pass_diagonal(k, bulge);
      turn_over(rotations_[k], rotations_[k + 1], bulge);
      rotate_first_row(k + 1, bulge);
    }
    pass_diagonal(last - 1, bulge);
    const Column fused = fuse(rotations_[last - 1], bulge);
    const Complex phase = phase_of(fused.bottom);
    rotations_[last - 1] = renormalized(fused.top * std::conj(phase), std::abs(fused.bottom));
    scale_diagonal(last - 1, phase);
  }

  double node(std::size_t k) const { return std::arg(diagonal_[k]) / (2 * pi); }
  double weight(std::size_t k) const { return squared_modulus(first_row_[k]); }

 private:
  static constexpr double negligible = std::numeric_limits<double>::epsilon();

  /// Wilkinson's shift, from the trailing 2 x 2 block made unitary so that it lies on the circle.
  Complex shift(std::size_t first, std::size_t last) const {
    const Rotation& q = rotations_[last - 1];
    const Complex above = last - first > 1 ? std::conj(phase_of(rotations_[last - 2].c)) : 1.0;
    const Complex left = above * diagonal_[last - 1];
    const Complex corner = std::conj(q.c) * diagonal_[last];
    const Complex half_gap = (q.c * left - corner) / 2.0;
    const Complex root = std::sqrt(half_gap * half_gap - q.s * q.s * left * diagonal_[last]);
    const bool opposed = (std::conj(half_gap) * root).real() < 0;
    return phase_of(corner + half_gap + (opposed ? root : -root));
  }

  /// Applies the similarity that the shift defines, and returns what it leaves to the right of D.
  Rotation start_bulge(std::size_t k, Complex by) {
    const Complex top = rotations_[k].c - by * std::conj(diagonal_[k]);
    const double norm = std::hypot(std::abs(top), rotations_[k].s);
    const Rotation bulge{top / norm, rotations_[k].s / norm};
    rotate_first_row(k, bulge);
    // Keeping the fused sine real leaves a pair of phases, which a second similarity moves into D.
    const Column fused = fuse({std::conj(bulge.c), -bulge.s}, rotations_[k]);
    const Complex phase = phase_of(fused.bottom);
    rotations_[k] = renormalized(fused.top * phase, std::abs(fused.bottom));
    first_row_[k] *= std::conj(phase);
    first_row_[k + 1] *= phase;
    scale_diagonal(k, phase);
    return {bulge.c * std::conj(phase * phase), bulge.s};
  }

  void pass_diagonal(std::size_t k, Rotation& bulge) {
    bulge.c = times(bulge.c, times(diagonal_[k], std::conj(diagonal_[k + 1])));
    std::swap(diagonal_[k], diagonal_[k + 1]);
  }

  void scale_diagonal(std::size_t k, Complex phase) {
    diagonal_[k] = phase_of(diagonal_[k] * phase);
    diagonal_[k + 1] = phase_of(diagonal_[k + 1] * std::conj(phase));
  }

  void rotate_first_row(std::size_t k, const Rotation& by) {
    const Complex left = first_row_[k];
    const Complex right = first_row_[k + 1];
    first_row_[k] = times(left, by.c) + right * by.s;
    first_row_[k + 1] = times(right, std::conj(by.c)) - left * by.s;
  }

  std::vector<Rotation> rotations_;
  std::vector<Complex> diagonal_;
  std::vector<Complex> first_row_;
};

}  // namespace

SzegoRule szego_rule(const std::vector<Complex>& reflection, const Execution& execution) {
  const std::size_t size = reflection.size() + 1;
  UnitaryHessenberg matrix(reflection);
  // An eigenvalue takes three sweeps or so.
  std::size_t sweeps_left = 30 * size;
  for (std::size_t last = size - 1; last > 0;) {
    const std::size_t first = matrix.deflate(last);
    if (first == last) {
      --last;
      continue;
    }
    if (sweeps_left-- == 0) throw std::runtime_error("the Szego rule did not converge");
    matrix.sweep(first, last);
    const double rest = static_cast<double>(last) / static_cast<double>(size);
    if (execution.progress) execution.progress(1 - rest * rest);
  }
  SzegoRule rule;
  for (std::size_t k = 0; k < size; ++k) {
    rule.nodes.push_back(matrix.node(k));
    rule.weights.push_back(matrix.weight(k));
  }
  return rule;
}

}  // namespace koopspec::detail
