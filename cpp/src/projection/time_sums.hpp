#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "projection/mode_plan.hpp"

namespace koopspec::detail {

/// The degrees up to that of a product of two of a line's polynomials.
constexpr std::size_t product_terms = 2 * chebyshev_terms - 1;
using DegreeSums = std::array<Complex, product_terms>;

/// The frequencies nu that the Gram matrix of the lines involves: each line's, and then for each
/// pair k <= j the difference theta_k - theta_j and, in a real field, the sum.
std::vector<double> gram_frequencies(const ModePlan& plan);

/// The sums of weight T_k(u) exp(2 pi i nu n) over any steps n, whole or not, at each of
/// gram_frequencies(). Steps wait in a batch, and are added as one matrix product.
class TimeSums {
 public:
  explicit TimeSums(const ModePlan& plan);

  /// Neither of these allocates.
  void add(double step, double span, double weight);
  /// Expresses the sums on a span that is 1 / `ratio` as long.
  void change_span(double ratio);

  std::vector<DegreeSums> totals() const;
  void assign(const std::vector<DegreeSums>& totals);
  void clear();

 private:
  void flush();

  std::vector<double> thetas_;
  bool is_real_;
  std::size_t frequencies_;
  std::size_t pitch_;
  std::vector<double> sums_;
  /// For each waiting step, its weighted polynomials, and its phase at each frequency.
  std::vector<double> polynomials_;
  std::vector<Complex> phases_;
  std::size_t waiting_ = 0;
};

}  // namespace koopspec::detail
