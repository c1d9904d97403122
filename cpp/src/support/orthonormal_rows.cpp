#include "support/orthonormal_rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/vectors.hpp"

namespace koopspec::detail {

double OrthonormalRows::product(const std::vector<double>& row, const double* x) const {
  if (weights_.empty()) return dot(row.data(), x, row.size());
  std::array<double, 256> weighted;
  double sum = 0;
  for (std::size_t first = 0; first < row.size(); first += weighted.size()) {
    const std::size_t count = std::min(weighted.size(), row.size() - first);
    for (std::size_t n = 0; n < count; ++n) weighted[n] = weights_[first + n] * row[first + n];
    sum += dot(weighted.data(), x + first, count);
  }
  return sum;
}

void OrthonormalRows::project_out(double* x, double* coefficients) const {
  for (std::size_t j = 0; j < size(); ++j) {
    const double part = coefficient(j, x);
    for (std::size_t n = 0; n < rows_[j].size(); ++n) x[n] -= part * rows_[j][n];
    if (coefficients != nullptr) coefficients[j] = part;
  }
}

std::vector<double> OrthonormalRows::add(std::vector<double> row) {
  std::vector<double> column(size() + 1);
  project_out(row.data(), column.data());
  const double squares = product(row, row.data());
  // Less than this is the rounding error of what was projected out.
  const bool is_new = squares > 1e-28 * dot(column, column);
  column.back() = is_new ? std::sqrt(squares) : 0;
  const double scale = is_new ? 1 / column.back() : 0;
  for (double& value : row) value *= scale;
  rows_.push_back(std::move(row));
  return column;
}

}  // namespace koopspec::detail
