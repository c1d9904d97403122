#include "flow.hpp"

namespace cavity {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Adds scale * along_x * field * along_y^T: one matrix applied in each direction.
void add(MatrixXd& sum, double scale, const MatrixXd& along_x, const MatrixXd& field,
         const MatrixXd& along_y) {
  const MatrixXd half_done = along_x * field;
  sum.noalias() += scale * half_done * along_y.transpose();
}

/// Adds -nu (lap psi, lap w) for psi = sum c(i, j) f_i(x) g_j(y), given Basis::integrals of f and
/// g.
void add_friction(MatrixXd& sum, double nu, const Table& f, const MatrixXd& c, const Table& g) {
  add(sum, -nu, f.curvature, c, g.value);
  add(sum, -2 * nu, f.slope, c, g.slope);
  add(sum, -nu, f.value, c, g.curvature);
}

// The lid's part of the stream function is lid_speed(x) * lid_decay(y).
Table lid_speed(const ArrayXd& x) {
  return {(1 - x * x).square(), 4 * x * (x * x - 1), 12 * x * x - 4};
}

Table lid_decay(const ArrayXd& y) {
  return {(y - 1) * (y + 1).square() / 4, (y + 1) * (3 * y - 1) / 4, (3 * y + 1) / 2};
}

}  // namespace

// With a = nu dt / 2, the implicit operator is (S + aB) x (M + aS) + (M + aS) x (S + aB), but for a
// term in a^2 that is within the error of the scheme. So in this basis it is diagonal.
Flow::Flow(double reynolds, Index modes, double time_step)
    : viscosity_(2 / reynolds),
      basis_(modes, viscosity_ * time_step / 2),
      gram_(basis_.integrals(basis_.trial)),
      lid_friction_(MatrixXd::Zero(modes, modes)),
      state_(MatrixXd::Zero(modes, 3 * modes)) {
  const MatrixXd diagonal = basis_.diagonal.replicate(1, modes);
  gain_ = time_step * (diagonal + diagonal.transpose()).cwiseInverse();

  const Table speed = lid_speed(basis_.nodes);
  const Table decay = lid_decay(basis_.nodes);
  lid_u_ = speed.value * decay.slope.transpose();
  lid_v_ = -(speed.slope * decay.value.transpose());
  add_friction(lid_friction_, viscosity_, basis_.integrals(speed), MatrixXd::Ones(1, 1),
               basis_.integrals(decay));
}

MatrixXd Flow::advection(const MatrixXd& c) {
  const Table& trial = basis_.trial;
  const Table& test = basis_.test;
  u_ = lid_u_;
  v_ = lid_v_;
  add(u_, 1, trial.value, c, trial.slope);
  add(v_, -1, trial.slope, c, trial.value);

  MatrixXd sum = MatrixXd::Zero(c.rows(), c.cols());
  stress_ = u_.cwiseAbs2() - v_.cwiseAbs2();
  add(sum, 1, test.slope, stress_, test.slope);
  stress_ = u_.cwiseProduct(v_);
  add(sum, 1, test.value, stress_, test.curvature);
  add(sum, -1, test.curvature, stress_, test.value);
  return sum;
}

void Flow::step() {
  const Index modes = state_.rows();
  const MatrixXd c = state_.leftCols(modes);
  auto last = state_.middleCols(modes, modes);
  auto before_last = state_.rightCols(modes);

  const MatrixXd now = advection(c);
  force_ = (23 * now - 16 * last + 5 * before_last) / 12 + lid_friction_;
  add_friction(force_, viscosity_, gram_, c, gram_);
  state_.leftCols(modes) += gain_.cwiseProduct(force_);
  before_last = last;
  last = now;
}

VectorXd Flow::stream_function(const VectorXd& x, const VectorXd& y) const {
  const MatrixXd c = state_.leftCols(state_.rows());
  MatrixXd on_grid = lid_speed(x).value * lid_decay(y).value.transpose();
  add(on_grid, 1, basis_.at(x).value, c, basis_.at(y).value);
  return on_grid.diagonal();
}

Grid Flow::grid(const VectorXd& coordinates) const {
  return {basis_.at(coordinates), lid_speed(coordinates), lid_decay(coordinates)};
}

MatrixXd Flow::stream_function_and_vorticity(const Grid& grid) const {
  const Index side = grid.phi.value.rows();
  MatrixXd psi = MatrixXd::Zero(side, side);
  MatrixXd vorticity = psi;
  const auto add_part = [&](const Table& f, const MatrixXd& c, const Table& g) {
    add(psi, 1, f.value, c, g.value);
    add(vorticity, -1, f.curvature, c, g.value);
    add(vorticity, -1, f.value, c, g.curvature);
  };
  add_part(grid.lid_speed, MatrixXd::Ones(1, 1), grid.lid_decay);
  add_part(grid.phi, state_.leftCols(state_.rows()), grid.phi);
  MatrixXd both(side, 2 * side);
  both << psi, vorticity;
  return both;
}

}  // namespace cavity
