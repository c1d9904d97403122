#include "basis.hpp"

#include <Eigen/Eigenvalues>

namespace cavity {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Quadrature {
  VectorXd nodes, weights;
};

/// The Gauss-Legendre rule, from the eigenvectors of the Jacobi matrix (Golub and Welsch).
Quadrature gauss_legendre(Index count) {
  const ArrayXd k = ArrayXd::LinSpaced(count - 1, 1, static_cast<double>(count - 1));
  Eigen::SelfAdjointEigenSolver<MatrixXd> jacobi;
  jacobi.computeFromTridiagonal(VectorXd::Zero(count), k / (4 * k.square() - 1).sqrt());
  return {jacobi.eigenvalues(), 2 * jacobi.eigenvectors().row(0).cwiseAbs2()};
}

Table legendre(const VectorXd& x, Index count) {
  const MatrixXd zero = MatrixXd::Zero(x.size(), count);
  Table p{zero, zero, zero};
  p.value.col(0).setOnes();
  p.value.col(1) = x;
  p.slope.col(1).setOnes();
  for (Index i = 1; i + 1 < count; ++i) {
    const auto k = static_cast<double>(i);
    p.value.col(i + 1) =
        ((2 * k + 1) * x.cwiseProduct(p.value.col(i)) - k * p.value.col(i - 1)) / (k + 1);
    p.slope.col(i + 1) = p.slope.col(i - 1) + (2 * k + 1) * p.value.col(i);
    p.curvature.col(i + 1) = p.curvature.col(i - 1) + (2 * k + 1) * p.slope.col(i);
  }
  return p;
}

Table combine(const Table& functions, const MatrixXd& coefficients) {
  return {functions.value * coefficients, functions.slope * coefficients,
          functions.curvature * coefficients};
}

/// Shen's sums of three Legendre polynomials, which vanish at +-1 together with their slope.
Table shen(const VectorXd& x, Index count) {
  MatrixXd sums = MatrixXd::Zero(count + 4, count);
  for (Index i = 0; i < count; ++i) {
    const auto k = static_cast<double>(i);
    sums(i, i) = 1;
    sums(i + 2, i) = -2 * (2 * k + 5) / (2 * k + 7);
    sums(i + 4, i) = (2 * k + 3) / (2 * k + 7);
  }
  return combine(legendre(x, count + 4), sums);
}

Table weighted_transpose(const Table& functions, const VectorXd& weights) {
  return {functions.value.transpose() * weights.asDiagonal(),
          functions.slope.transpose() * weights.asDiagonal(),
          functions.curvature.transpose() * weights.asDiagonal()};
}

}  // namespace

Basis::Basis(Index count, double a) {
  const Quadrature rule = gauss_legendre(3 * (count + 3) / 2 + 1);
  nodes = rule.nodes;
  const Table polynomials = shen(nodes, count);
  test = weighted_transpose(polynomials, rule.weights);

  const Table gram = integrals(polynomials);
  const Eigen::GeneralizedSelfAdjointEigenSolver<MatrixXd> pair(gram.slope + a * gram.curvature,
                                                                gram.value + a * gram.slope);
  diagonal = pair.eigenvalues();
  // Fixing the signs lets a build with other rounding take up a saved state.
  const MatrixXd at_wall = shen(VectorXd::Ones(1), count).curvature * pair.eigenvectors();
  in_shen = pair.eigenvectors() * at_wall.row(0).cwiseSign().asDiagonal();
  trial = at(nodes);
  test = weighted_transpose(trial, rule.weights);
}

Table Basis::at(const VectorXd& x) const { return combine(shen(x, in_shen.rows()), in_shen); }

Table Basis::integrals(const Table& f) const {
  return {test.value * f.value, test.slope * f.slope, test.curvature * f.curvature};
}

}  // namespace cavity
