#pragma once

#include <Eigen/Core>

#include "basis.hpp"

namespace cavity {

/// The polynomials, and the two factors of the lid's part, at the points of one side of a grid.
struct Grid {
  Table phi, lid_speed, lid_decay;
};

/// Incompressible flow in the square [-1, 1]^2, whose lid y = 1 slides at speed (1 - x^2)^2.
///
/// The stream function (u = psi_y, v = -psi_x) is a fixed part that carries the lid's motion, plus
/// sum c(i, j) phi_i(x) phi_j(y) over polynomials phi that vanish at the walls with their slope.
/// Galerkin's method, with a quadrature that leaves no aliasing, gives for each test function w
///
///     d/dt (grad psi, grad w) = (u^2 - v^2, w_xy) + (u v, w_yy - w_xx) - nu (lap psi, lap w).
///
/// Advection takes third-order Adams-Bashforth steps and viscosity Crank-Nicolson steps. Each step
/// is sixteen products of small matrices.
class Flow {
 public:
  /// A fluid at rest, with viscosity 2 / reynolds and `modes` polynomials in each direction.
  Flow(double reynolds, Eigen::Index modes, double time_step);

  void step();

  /// psi at each point (x[i], y[i]).
  [[nodiscard]] Eigen::VectorXd stream_function(const Eigen::VectorXd& x,
                                                const Eigen::VectorXd& y) const;

  /// The square grid with these coordinates in both directions.
  [[nodiscard]] Grid grid(const Eigen::VectorXd& coordinates) const;
  /// psi and the vorticity -lap psi side by side, each with x down its columns.
  [[nodiscard]] Eigen::MatrixXd stream_function_and_vorticity(const Grid& grid) const;

  /// All that changes from step to step, side by side: c and the last two advection terms.
  [[nodiscard]] Eigen::MatrixXd& state() { return state_; }
  [[nodiscard]] const Eigen::MatrixXd& state() const { return state_; }

 private:
  [[nodiscard]] Eigen::MatrixXd advection(const Eigen::MatrixXd& c);

  double viscosity_;
  Basis basis_;
  Table gram_;  // M, S and B
  Eigen::MatrixXd lid_u_, lid_v_, lid_friction_;
  Eigen::MatrixXd gain_;  // the time step over the implicit operator
  Eigen::MatrixXd state_;
  Eigen::MatrixXd u_, v_, stress_, force_;  // work space
};

}  // namespace cavity
