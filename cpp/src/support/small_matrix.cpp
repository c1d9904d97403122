#include "support/small_matrix.hpp"

#include <Eigen/Core>
#include <Eigen/LU>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>

namespace koopspec::detail {
namespace {

Eigen::Map<Eigen::MatrixXd> mapped(SmallMatrix& matrix) {
  return {matrix.data(), Eigen::Index(matrix.rows()), Eigen::Index(matrix.columns())};
}

SmallMatrix quadrant(const SmallMatrix& matrix, std::size_t down, std::size_t across) {
  const std::size_t half = matrix.rows() / 2;
  SmallMatrix part(half, half);
  for (std::size_t j = 0; j < half; ++j) {
    for (std::size_t i = 0; i < half; ++i) part(i, j) = matrix(down * half + i, across * half + j);
  }
  return part;
}

/// sum += factor a b.
void add_product(SmallMatrix& sum, double factor, SmallMatrix& a, SmallMatrix& b) {
  mapped(sum).noalias() += factor * mapped(a) * mapped(b);
}

}  // namespace

SmallMatrix regularized_inverse(SmallMatrix matrix, double ridge) {
  const std::size_t size = matrix.rows();
  std::vector<double> scale(size);
  for (std::size_t i = 0; i < size; ++i) {
    scale[i] = matrix(i, i) > 0 ? 1 / std::sqrt(matrix(i, i)) : 0;
  }
  const auto rescale = [&] {
    for (std::size_t j = 0; j < size; ++j) {
      for (std::size_t i = 0; i < size; ++i) matrix(i, j) = matrix(i, j) * scale[i] * scale[j];
    }
  };
  rescale();
  for (std::size_t i = 0; i < size; ++i) matrix(i, i) = 1 + ridge;
  const Eigen::PartialPivLU<Eigen::MatrixXd> factors(mapped(matrix));
  mapped(matrix) = factors.inverse();
  rescale();
  return matrix;
}

SmallMatrix triangular_factor(SmallMatrix matrix) {
  SmallMatrix factor(matrix.columns(), matrix.columns());
  auto rows = mapped(matrix);
  const Eigen::Index size = std::min(rows.rows(), rows.cols());
  // Householder's method keeps the small rows accurate if the pivot rows are the large ones.
  for (Eigen::Index i = 0; i < size; ++i) {
    Eigen::Index largest = 0;
    rows.col(i).tail(rows.rows() - i).cwiseAbs().maxCoeff(&largest);
    rows.row(i).swap(rows.row(i + largest));
  }
  const Eigen::HouseholderQR<Eigen::MatrixXd> factors(rows);
  mapped(factor).topRows(size) = factors.matrixQR().topRows(size).triangularView<Eigen::Upper>();
  for (Eigen::Index i = 0; i < size; ++i) {
    if (mapped(factor)(i, i) < 0) mapped(factor).row(i) *= -1;
  }
  return factor;
}

Elimination::Elimination(const SmallMatrix& matrix, double ridge)
    : inverse(regularized_inverse(quadrant(matrix, 0, 0), ridge)),
      right(inverse.rows(), inverse.rows()),
      left(right),
      complement(quadrant(matrix, 1, 1)) {
  SmallMatrix upper = quadrant(matrix, 0, 1);
  SmallMatrix lower = quadrant(matrix, 1, 0);
  add_product(right, 1, inverse, upper);
  add_product(left, 1, lower, inverse);
  add_product(complement, -1, lower, right);
}

}  // namespace koopspec::detail
