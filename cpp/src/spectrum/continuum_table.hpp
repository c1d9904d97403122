#pragma once

// The continuous part of a spectrum as tables, with their values and integrals.

#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// The measure without its atoms, as tables that are linear between the nodes `theta`.
///
/// The nodes rise, evenly or not, from 0 (real data) or -1/2 (complex data) to 1/2, both ends
/// included. `density` and `unresolved` are two-sided masses per cycle, never negative, summed over
/// the channels. `dof` is the density's chi-squared degrees of freedom, infinite where it is exact.
/// `dof` and `unresolved` hold one value for each node, or a single value for all.
struct Continuum {
  std::vector<double> theta, density, dof, unresolved;
};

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

/// The integral of a table over all the nodes.
double trapezoid(const std::vector<double>& nodes, const std::vector<double>& table);

}  // namespace koopspec::detail
