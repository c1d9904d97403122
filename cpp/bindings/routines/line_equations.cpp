#include "routines/line_equations.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <stdexcept>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

using Eigen::Index;
using RealMatrix = Eigen::MatrixXd;
using Cholesky = Eigen::LLT<RealMatrix>;

/// Complex (terms, channels) values as a real matrix, with two rows for each term.
RealMatrix as_pairs(const Complex* values, const LineEquations& equations, Complex factor = 1) {
  RealMatrix pairs(2 * Index(equations.terms), Index(equations.channels));
  for (Index k = 0; k < pairs.rows(); k += 2) {
    for (Index c = 0; c < pairs.cols(); ++c) {
      const Complex value = times(factor, *values++);
      pairs(k, c) = value.real();
      pairs(k + 1, c) = value.imag();
    }
  }
  return pairs;
}

/// The real inner products, with the factor t^power, of the columns u_k and i u_k.
RealMatrix gram(const LineEquations& equations, std::size_t power) {
  const bool mirrored = equations.mirror_products != nullptr;
  const double share = mirrored ? 0.5 : 1;
  RealMatrix result(2 * Index(equations.terms), 2 * Index(equations.terms));
  std::size_t entry = power * equations.terms * equations.terms;
  for (Index j = 0; j < result.rows(); j += 2) {
    for (Index k = 0; k < result.cols(); k += 2, ++entry) {
      const Complex direct = share * equations.products[entry];
      const Complex mirror = mirrored ? share * equations.mirror_products[entry] : 0;
      result(j, k) = direct.real() + mirror.real();
      result(j, k + 1) = -direct.imag() - mirror.imag();
      result(j + 1, k) = direct.imag() - mirror.imag();
      result(j + 1, k + 1) = direct.real() - mirror.real();
    }
  }
  return result;
}

/// Adds up the 2 x 2 blocks of the elementwise product of a and b.
RealMatrix block_sums(const RealMatrix& a, const RealMatrix& b) {
  RealMatrix sums = RealMatrix::Zero(a.rows() / 2, a.cols() / 2);
  for (Index k = 0; k < a.cols(); ++k) {
    for (Index j = 0; j < a.rows(); ++j) sums(j / 2, k / 2) += a(j, k) * b(j, k);
  }
  return sums;
}

/// Factors `matrix` plus the least multiple of diag(scale) that makes it positive definite. Some
/// columns are empty (a sine at frequency 0), and periodic gaps can make two columns equal. Such
/// damping slows the iteration in those directions, but does not move its limit.
Cholesky damped_cholesky(const RealMatrix& matrix, const Eigen::VectorXd& scale) {
  double damping = 1e-10;
  for (int attempt = 0; attempt < 8; ++attempt, damping *= 100) {
    RealMatrix damped = matrix;
    damped.diagonal() += damping * scale;
    Cholesky factor(damped);
    if (factor.info() == Eigen::Success) return factor;
  }
  throw std::runtime_error("the least-squares equations of the lines are not finite");
}

RealMatrix lower_solve(const Cholesky& factor, RealMatrix right) {
  factor.matrixL().solveInPlace(right);
  return right;
}

RealMatrix upper_solve(const Cholesky& factor, RealMatrix right) {
  factor.matrixU().solveInPlace(right);
  return right;
}

/// The normal equations of one set of channels, with its amplitudes eliminated.
struct Elimination {
  explicit Elimination(const LineEquations& equations)
      : slopes(as_pairs(equations.movable, equations, Complex(0, 2 * pi))) {
    const RealMatrix plain = gram(equations, 0);
    amplitudes = damped_cholesky(plain, Eigen::VectorXd::Constant(plain.rows(), plain(0, 0)));
    coupling = lower_solve(amplitudes, gram(equations, 1));
    const RealMatrix outer = slopes * slopes.transpose();
    curvature = block_sums(gram(equations, 2) - coupling.transpose() * coupling, outer);
    scale = plain(0, 0) *
            block_sums(RealMatrix::Identity(outer.rows(), outer.cols()), outer).diagonal();
  }

  /// A shift of term k changes the fit as these amplitudes would on the columns t u_k.
  RealMatrix slopes;
  Cholesky amplitudes;
  /// The products of the columns u_j and t u_k, divided by the factor of `amplitudes`.
  RealMatrix coupling;
  /// This set's part of the matrix for the shifts, and the size of its diagonal before cancelling.
  RealMatrix curvature;
  Eigen::VectorXd scale;
};

Cholesky shift_factor(const std::vector<Elimination>& sets) {
  RealMatrix curvature = sets.at(0).curvature;
  Eigen::VectorXd scale = sets[0].scale;
  for (std::size_t s = 1; s < sets.size(); ++s) {
    curvature += sets[s].curvature;
    scale += sets[s].scale;
  }
  return damped_cholesky(curvature, (scale.array() > 0).select(scale, 1));
}

}  // namespace

LineStep gauss_newton_step(const std::vector<LineEquations>& sets, double longest_shift) {
  const std::vector<Elimination> systems(sets.begin(), sets.end());
  const Cholesky shifts = shift_factor(systems);
  std::vector<RealMatrix> plain;
  RealMatrix gradient = RealMatrix::Zero(shifts.rows(), 1);
  for (std::size_t s = 0; s < sets.size(); ++s) {
    const LineEquations& set = sets[s];
    plain.push_back(lower_solve(systems[s].amplitudes, as_pairs(set.sums, set)));
    const RealMatrix sloped = as_pairs(set.sums + set.terms * set.channels, set) -
                              systems[s].coupling.transpose() * plain[s];
    for (Index j = 0; j < sloped.rows(); ++j) {
      gradient(j / 2) += sloped.row(j).dot(systems[s].slopes.row(j));
    }
  }
  const RealMatrix shift = upper_solve(shifts, lower_solve(shifts, gradient));

  LineStep step;
  for (Index k = 0; k < shift.rows(); ++k) {
    step.shift.push_back(std::clamp(shift(k), -longest_shift, longest_shift));
  }
  for (std::size_t s = 0; s < sets.size(); ++s) {
    RealMatrix moved = systems[s].slopes;
    for (Index j = 0; j < moved.rows(); ++j) moved.row(j) *= step.shift[std::size_t(j / 2)];
    const RealMatrix change =
        upper_solve(systems[s].amplitudes, plain[s] - systems[s].coupling * moved);
    std::vector<Complex>& amplitude = step.amplitude.emplace_back();
    for (Index k = 0; k < change.rows(); k += 2) {
      for (Index c = 0; c < change.cols(); ++c)
        amplitude.emplace_back(change(k, c), change(k + 1, c));
    }
  }
  return step;
}

LineErrors line_errors(const std::vector<LineEquations>& sets) {
  const std::vector<Elimination> systems(sets.begin(), sets.end());
  const Cholesky shifts = shift_factor(systems);
  const Index terms = shifts.rows();
  LineErrors errors;
  RealMatrix sensitivity = RealMatrix::Zero(terms, terms);
  for (std::size_t s = 0; s < sets.size(); ++s) {
    const Elimination& system = systems[s];
    const RealMatrix root =
        lower_solve(system.amplitudes, RealMatrix::Identity(2 * terms, 2 * terms));
    for (Index i = 0; i < 2 * terms; ++i) {
      for (const Index j : {i - i % 2, i - i % 2 + 1}) {
        errors.amplitude.push_back(root.col(i).dot(root.col(j)));
      }
    }
    sensitivity += block_sums(upper_solve(system.amplitudes, system.coupling),
                              as_pairs(sets[s].movable, sets[s]) * system.slopes.transpose());
  }
  const RealMatrix shift_root = lower_solve(shifts, RealMatrix::Identity(terms, terms));
  const RealMatrix spread = lower_solve(shifts, sensitivity.transpose());
  for (Index k = 0; k < terms; ++k) {
    errors.shift.push_back(shift_root.col(k).squaredNorm());
    errors.norm.push_back(spread.col(k).squaredNorm());
  }
  return errors;
}

}  // namespace koopspec::detail
