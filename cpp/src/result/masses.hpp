#pragma once

// Values and integrals of the tables of a Continuum, and the three parts of the variance.

#include <cstddef>
#include <vector>

#include "result/verdict.hpp"

namespace koopspec::detail {

/// A place between two neighbouring nodes.
struct GridPoint {
  /// A theta beyond the nodes is moved to the nearest end.
  GridPoint(const std::vector<double>& nodes, double theta);

  /// Interpolates a table that has a value for each node, or a single value for all.
  double value_of(const std::vector<double>& table) const;

  std::size_t left;
  /// The distance from the left node, as a share of that between the two.
  double fraction;
};

/// The integral of the density and the unresolved mass together, from the first node on.
class ContinuumIntegral {
 public:
  /// `continuum` must outlive this.
  explicit ContinuumIntegral(const Continuum& continuum);

  double operator()(double theta) const;

 private:
  double height(std::size_t node) const;

  const Continuum& continuum_;
  std::vector<double> at_nodes_;
};

struct Masses {
  double atomic, continuous, unresolved;
};

/// The sum of the weights, and the integrals over the whole circle.
Masses masses_of(const Verdict& verdict);

/// The share of the variance in atoms.
///
/// Over a finite record lines are not exactly orthogonal, so the masses need not add up to the
/// variance. The cross terms belong to the heavier side. So the lighter side is divided by the
/// variance, and the heavier one takes the rest: no mass is then counted twice, and lines without
/// noise hold all of the variance.
double atomic_share(const Masses& masses, double variance);

}  // namespace koopspec::detail
