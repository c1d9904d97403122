#include "support/orthonormal_rows.hpp"

#include <cmath>

#include "support/vectors.hpp"

namespace koopspec::detail {

double OrthonormalRows::coefficient(std::size_t j, const double* x) const {
  return dot((weights_.empty() ? rows_ : weighted_)[j].data(), x, rows_[j].size());
}

void OrthonormalRows::project_out(double* x, double* coefficients) const {
  for (std::size_t j = 0; j < size(); ++j) {
    const double part = coefficient(j, x);
    for (std::size_t n = 0; n < rows_[j].size(); ++n) x[n] -= part * rows_[j][n];
    if (coefficients != nullptr) coefficients[j] = part;
  }
}

std::vector<double> OrthonormalRows::add(std::vector<double> row) {
  std::vector<double> column(size() + 1), weighted(weights_.size());
  project_out(row.data(), column.data());
  for (std::size_t n = 0; n < weighted.size(); ++n) weighted[n] = weights_[n] * row[n];
  const double squares = dot(weights_.empty() ? row : weighted, row);
  // Less than this is the rounding error of what was projected out.
  const bool is_new = squares > 1e-28 * dot(column, column);
  column.back() = is_new ? std::sqrt(squares) : 0;
  const double scale = is_new ? 1 / column.back() : 0;
  for (double& value : row) value *= scale;
  for (double& value : weighted) value *= scale;
  rows_.push_back(std::move(row));
  if (!weights_.empty()) weighted_.push_back(std::move(weighted));
  return column;
}

}  // namespace koopspec::detail
