#pragma once

#include <Eigen/Core>

namespace cavity {

/// Functions of one variable (columns) and their first two derivatives, at some points (rows).
struct Table {
  Eigen::MatrixXd value, slope, curvature;
};

/// Polynomials phi on [-1, 1] that vanish at both ends together with their slope.
///
/// With M, S and B the integrals of phi_i phi_j, phi_i' phi_j' and phi_i'' phi_j'', they are chosen
/// so that M + aS is the identity and S + aB is diagonal.
struct Basis {
  Basis(Eigen::Index count, double a);

  [[nodiscard]] Table at(const Eigen::VectorXd& x) const;
  /// The integrals of phi_i f_j, phi_i' f_j' and phi_i'' f_j'', for functions f given at the nodes.
  [[nodiscard]] Table integrals(const Table& f) const;

  Eigen::VectorXd nodes;     // of a Gauss rule that is exact for products of three polynomials
  Table trial;               // phi at the nodes
  Table test;                // the same times the weights, transposed
  Eigen::VectorXd diagonal;  // of S + aB
  Eigen::MatrixXd in_shen;   // phi in terms of Shen's polynomials
};

}  // namespace cavity
