#include "support/small_matrix.hpp"

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>

#include "kernels/pivots.hpp"
#include "support/buffer.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

Eigen::Map<Eigen::MatrixXd> as_eigen(SmallMatrix& matrix) {
  return {matrix.data(), Eigen::Index(matrix.rows()), Eigen::Index(matrix.columns())};
}

/// A square matrix after Gauss-Jordan steps on its first `pivots` unknowns, whose diagonal entries
/// are scaled to 1 + ridge for that. Those matrices are positive or triangular, and need no search
/// for pivots.
class Exchanged {
 public:
  Exchanged(const SmallMatrix& matrix, std::size_t pivots, double ridge)
      : size_(matrix.rows()),
        pitch_(ceil_divide(size_, kernels::pivot_padding) * kernels::pivot_padding),
        values_(pitch_ * (size_ + 3)),
        scale_(&values_[pitch_ * (size_ + 2)]) {
    for (std::size_t i = 0; i < size_; ++i)
      scale_[i] = i >= pivots ? 1 : matrix(i, i) > 0 ? 1 / std::sqrt(matrix(i, i)) : 0;
    for (std::size_t j = 0; j < size_; ++j) {
      double* column = &values_[j * pitch_];
      std::fill_n(column + pitch_ - kernels::pivot_padding, kernels::pivot_padding, 0);
      const double own = scale_[j];
      for (std::size_t i = 0; i < size_; ++i) column[i] = matrix(i, j) * scale_[i] * own;
      if (j < pivots) column[j] = 1 + ridge;
    }
    kernels::pivots().exchange(values_.data(), size_, pitch_, pivots);
  }

  /// Fills `block` with `sign` times the entries from this row and column on.
  void read(std::size_t row, std::size_t column, double sign, SmallMatrix& block) const {
    for (std::size_t j = 0; j < block.rows(); ++j) {
      const double* from = &values_[(column + j) * pitch_ + row];
      const double own = sign * scale_[column + j];
      for (std::size_t i = 0; i < block.rows(); ++i) block(i, j) = from[i] * scale_[row + i] * own;
    }
  }

 private:
  std::size_t size_;
  std::size_t pitch_;
  Buffer<double> values_;
  double* scale_;
};

}  // namespace

SmallMatrix regularized_inverse(SmallMatrix matrix, double ridge) {
  Exchanged(matrix, matrix.rows(), ridge).read(0, 0, 1, matrix);
  return matrix;
}

SmallMatrix triangular_factor(SmallMatrix matrix) {
  SmallMatrix factor(matrix.columns(), matrix.columns());
  auto rows = as_eigen(matrix);
  const Eigen::Index size = std::min(rows.rows(), rows.cols());
  // Householder's method keeps the small rows accurate if the pivot rows are the large ones.
  for (Eigen::Index i = 0; i < size; ++i) {
    Eigen::Index largest = 0;
    rows.col(i).tail(rows.rows() - i).cwiseAbs().maxCoeff(&largest);
    rows.row(i).swap(rows.row(i + largest));
  }
  const Eigen::HouseholderQR<Eigen::MatrixXd> factors(rows);
  as_eigen(factor).topRows(size) = factors.matrixQR().topRows(size).triangularView<Eigen::Upper>();
  for (Eigen::Index i = 0; i < size; ++i) {
    if (as_eigen(factor)(i, i) < 0) as_eigen(factor).row(i) *= -1;
  }
  return factor;
}

Elimination::Elimination(const SmallMatrix& matrix, double ridge)
    : inverse(matrix.rows() / 2, matrix.rows() / 2),
      right(inverse),
      left(inverse),
      complement(inverse) {
  const std::size_t half = inverse.rows();
  const Exchanged exchanged(matrix, half, ridge);
  exchanged.read(0, 0, 1, inverse);
  exchanged.read(0, half, 1, right);
  exchanged.read(half, 0, -1, left);
  exchanged.read(half, half, 1, complement);
}

}  // namespace koopspec::detail
