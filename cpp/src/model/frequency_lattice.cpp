#include "model/frequency_lattice.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "support/small_matrix.hpp"

namespace koopspec::detail {

double FrequencyLattice::frequency(const Combination& k) const {
  return wrapped(frequency_of(k, theta, rank));
}

double FrequencyLattice::error(const Combination& k) const {
  double variance = 0;
  for (std::size_t i = 0; i < rank; ++i) {
    const double along = frequency_of(k, error_axes[i], rank);
    variance += along * along;
  }
  return std::sqrt(variance);
}

double FrequencyLattice::largest_error() const {
  double largest = 0;
  for (const Combination& k : combinations_of_order(rank, 1)) largest = std::max(largest, error(k));
  return largest;
}

bool FrequencyLattice::fit(const std::vector<MeasuredLine>& lines) {
  // The errors can differ by ten orders of magnitude, which the normal equations would not bear.
  // So this takes the QR factors, with the misfits as a last column.
  SmallMatrix rows(std::max(lines.size(), rank + 1), rank + 1);
  for (std::size_t j = 0; j < lines.size(); ++j) {
    if (!explains(j)) continue;
    const double misfit = wrapped(lines[j].theta - frequency(integers[j]));
    // A line that misses by far more than the errors allow is less precise than it claims.
    const double spread = std::max(lines[j].error, std::abs(misfit) / 3 - error(integers[j]));
    for (std::size_t i = 0; i < rank; ++i) rows(j, i) = integers[j][i] / spread;
    rows(j, rank) = misfit / spread;
  }
  SmallMatrix factor = triangular_factor(std::move(rows));
  for (std::size_t i = 0; i < rank; ++i) {
    const double* column = &factor(0, i);
    const auto is_beyond_rounding = [&](double above) {
      return column[i] > 1e-15 * std::abs(above);
    };
    if (!std::all_of(column, column + i + 1, is_beyond_rounding)) return false;
  }
  // The inverse of [R z; 0 1] holds that of R, whose columns are the axes of the errors, and then
  // minus the solution.
  factor(rank, rank) = 1;
  const SmallMatrix inverse = regularized_inverse(factor, 0);
  log_volume = 0;
  for (std::size_t i = 0; i < rank; ++i) {
    log_volume -= std::log(factor(i, i));
    error_axes[i] = {};
    for (std::size_t n = 0; n <= i; ++n) error_axes[i][n] = inverse(n, i);
    theta[i] = wrapped(theta[i] - inverse(i, rank));
  }
  return true;
}

void FrequencyLattice::shear(std::size_t i, std::size_t j, int multiple) {
  theta[i] = wrapped(theta[i] + multiple * theta[j]);
  for (BasicFrequencies& axis : error_axes) axis[i] += multiple * axis[j];
  for (Combination& k : integers) k[j] -= multiple * k[i];
}

void FrequencyLattice::exchange(std::size_t i, std::size_t j) {
  std::swap(theta[i], theta[j]);
  for (BasicFrequencies& axis : error_axes) std::swap(axis[i], axis[j]);
  for (Combination& k : integers) std::swap(k[i], k[j]);
}

void FrequencyLattice::reduce(const std::vector<MeasuredLine>& lines) {
  // The cost is the sum of the orders, each times the amplitude of its line.
  const auto lowers_cost = [&](std::size_t i, std::size_t j, int multiple) {
    double before = 0;
    double after = 0;
    for (std::size_t n = 0; n < lines.size(); ++n) {
      const Combination& k = integers[n];
      if (k[i] == 0) continue;
      const double amplitude = std::sqrt(lines[n].weight);
      before += amplitude * std::abs(k[j]);
      after += amplitude * std::abs(k[j] - multiple * k[i]);
    }
    return after < before * (1 - 1e-9);
  };
  for (bool has_changed = true; has_changed;) {
    has_changed = false;
    for (std::size_t pair = 0; pair < rank * rank; ++pair) {
      const std::size_t i = pair / rank;
      const std::size_t j = pair % rank;
      for (const int multiple : {1, -1}) {
        for (; i != j && lowers_cost(i, j, multiple); has_changed = true) shear(i, j, multiple);
      }
    }
  }
}

void FrequencyLattice::impose(Combination relation) {
  // Euclid's algorithm changes the basis until the relation says that the last frequency is 0.
  const std::size_t last = rank - 1;
  for (std::size_t j = 0; j < last; ++j) {
    while (relation[j] != 0) {
      if (relation[last] != 0) shear(last, j, relation[j] / relation[last]);
      if (relation[last] != 0) relation[j] %= relation[last];
      if (relation[j] == 0) break;
      exchange(j, last);
      std::swap(relation[j], relation[last]);
    }
  }
  // Until the next fit, the axis that goes is kept in the others as a bound.
  for (std::size_t i = 0; i < last; ++i) {
    error_axes[i][i] = std::hypot(error_axes[i][i], error_axes[last][i]);
  }
  for (Combination& k : integers) k[last] = 0;
  for (BasicFrequencies& axis : error_axes) axis[last] = 0;
  error_axes[last] = {};
  theta[last] = 0;
  rank = last;
}

void FrequencyLattice::name_modulation(const std::vector<MeasuredLine>& lines) {
  // Sidebands lie within this share of the spacing of their harmonics.
  constexpr double widest_modulation = 0.125;
  for (std::size_t i = 0; i < rank; ++i) {
    std::size_t heaviest = 0;
    while (heaviest < lines.size() && integers[heaviest][i] == 0) ++heaviest;
    if (heaviest == lines.size() || order_of(integers[heaviest]) == 1) continue;
    for (std::size_t j = 0; j < rank; ++j) {
      const double ratio = theta[i] / theta[j];
      const bool is_carrier = j != i && std::abs(integers[0][j]) == order_of(integers[0]);
      if (is_carrier && std::abs(ratio) > 1.5 && std::abs(ratio) < double(lines.size()) &&
          std::abs(std::remainder(ratio, 1)) < widest_modulation) {
        shear(i, j, -int(std::lround(ratio)));
      }
    }
  }
}

void FrequencyLattice::arrange(const std::vector<MeasuredLine>& lines, bool is_complex) {
  name_modulation(lines);
  // The weight of the lines at multiples of a frequency alone, and then of all that involve it.
  std::array<std::pair<double, double>, most_basic_frequencies> strength{};
  for (std::size_t i = 0; i < rank; ++i) {
    double lean = 0;
    for (std::size_t n = 0; n < lines.size(); ++n) {
      const int k = integers[n][i];
      if (k == 0) continue;
      if (std::abs(k) == order_of(integers[n])) strength[i].first += lines[n].weight;
      strength[i].second += lines[n].weight;
      lean += lines[n].weight / k;
    }
    if (!is_reversed(theta[i], lean / strength[i].second, is_complex)) continue;
    theta[i] = -theta[i];
    for (BasicFrequencies& axis : error_axes) axis[i] = -axis[i];
    for (Combination& k : integers) k[i] = -k[i];
  }
  for (std::size_t i = 0; i < rank; ++i) {
    const auto best = std::size_t(std::max_element(strength.data() + i, strength.data() + rank) -
                                  strength.data());
    exchange(i, best);
    std::swap(strength[i], strength[best]);
  }
}

}  // namespace koopspec::detail
