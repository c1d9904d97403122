#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace koopspec::detail {

/// A basis that grows by one row at a time, by the modified Gram-Schmidt method.
class OrthonormalRows {
 public:
  OrthonormalRows() = default;
  /// With `weights`, the inner product is the sum of w a b.
  explicit OrthonormalRows(std::vector<double> weights) : weights_(std::move(weights)) {}

  /// Adds the part of `row` that the basis lacks. Returns the coefficients of `row`, the new one
  /// last, which are a column of R in the QR factors. A row that adds nothing becomes zeros.
  std::vector<double> add(std::vector<double> row);

  /// Takes from x its part in the basis, and writes the coefficients of that part if asked.
  void project_out(double* x, double* coefficients = nullptr) const;

  std::size_t size() const { return rows_.size(); }
  const std::vector<double>& operator[](std::size_t j) const { return rows_[j]; }
  /// The inner product of row j with x.
  double coefficient(std::size_t j, const double* x) const { return product(rows_[j], x); }

 private:
  double product(const std::vector<double>& row, const double* x) const;

  std::vector<double> weights_;
  std::vector<std::vector<double>> rows_;
};

}  // namespace koopspec::detail
