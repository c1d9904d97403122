#include "projection/mode_basis.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t runs_per_poll = 4096;

/// A sum for each degree up to that of a product of two of the polynomials.
using DegreeSums = std::array<Complex, 2 * chebyshev_terms - 1>;

/// Given the sums of v^k f(n), adds those of (v + shift)^k f(n) exp(2 pi i turns) to `total`.
void add_shifted(DegreeSums& total, DegreeSums sums, double shift, double turns) {
  for (std::size_t pass = 1; pass < sums.size(); ++pass) {
    for (std::size_t k = sums.size() - 1; k >= pass; --k) sums[k] += shift * sums[k - 1];
  }
  const Complex phase = unit_phase(turns);
  for (std::size_t k = 0; k < sums.size(); ++k) total[k] += times(phase, sums[k]);
}

/// The sums of u^k exp(2 pi i nu n) over the steps present, in O(log count) for each run of them.
/// They are built from stretches whose lengths are powers of two, each summed about its own centre.
DegreeSums power_sums(const ModeRecord& record, double nu) {
  const double span = record.span();
  std::vector<DegreeSums> stretches{DegreeSums{1}};
  for (std::uint64_t length = 1; 2 * length <= record.count; length *= 2) {
    const auto steps = static_cast<double>(length);
    DegreeSums doubled{};
    add_shifted(doubled, stretches.back(), -steps / span, 0);
    add_shifted(doubled, stretches.back(), steps / span, nu * steps);
    stretches.push_back(doubled);
  }
  DegreeSums total{};
  std::size_t runs = 0;
  for (auto [first, end] : record.present) {
    if (record.poll && runs++ % runs_per_poll == 0) record.poll(0);
    for (std::size_t bit = 0; first < end; ++bit) {
      const std::uint64_t length = std::uint64_t{1} << bit;
      if (((end - first) & length) == 0) continue;
      const double center = static_cast<double>(2 * first + length) / span - 1;
      add_shifted(total, stretches[bit], center, nu * static_cast<double>(first));
      first += length;
    }
  }
  return total;
}

/// The sums of T_k(u) exp(2 pi i nu n). Going through powers costs digits in the highest degrees,
/// whose coefficients in a line are far smaller still.
DegreeSums chebyshev_sums(const ModeRecord& record, double nu) {
  // Element k of `current` is the sum with u^k T_r(u), and that of `previous` with u^k T_(r-1)(u).
  DegreeSums current = power_sums(record, nu);
  DegreeSums previous{};
  DegreeSums sums{current[0]};
  for (std::size_t r = 1; r < sums.size(); ++r) {
    for (std::size_t k = 0; k + r < sums.size(); ++k) {
      previous[k] = (r == 1 ? 1.0 : 2.0) * current[k + 1] - previous[k];
    }
    std::swap(previous, current);
    sums[r] = current[0];
  }
  return sums;
}

/// The factor 1 or i of a line's function number `index`.
Complex unit_of_function(std::size_t index) {
  return index < chebyshev_terms ? Complex(1, 0) : Complex(0, 1);
}

/// The sum with T_p T_q = (T_(p+q) + T_|p-q|) / 2, for the polynomials of two functions.
Complex product_sum(const DegreeSums& sums, std::size_t left, std::size_t right) {
  const std::size_t p = left % chebyshev_terms;
  const std::size_t q = right % chebyshev_terms;
  return (sums[p + q] + sums[p > q ? p - q : q - p]) / 2.0;
}

}  // namespace

std::vector<double> basis_means(const ModeRecord& record) {
  std::vector<double> means;
  for (std::size_t line = 0; line < record.plan.lines(); ++line) {
    const DegreeSums sums = chebyshev_sums(record, record.plan.theta(line));
    for (std::size_t i = 0; i < sums_per_line; ++i) {
      const Complex mean =
          unit_of_function(i) * sums[i % chebyshev_terms] / static_cast<double>(record.snapshots);
      means.push_back(mean.real());
      means.push_back(record.plan.field == Field::complex ? mean.imag() : 0);
    }
  }
  return means;
}

void basis_gram(const ModeRecord& record, double* gram) {
  const ModePlan& plan = record.plan;
  const std::vector<double> means = basis_means(record);
  const bool is_real = plan.field == Field::real;
  for (std::size_t j = 0; j < plan.lines(); ++j) {
    for (std::size_t k = 0; k <= j; ++k) {
      // Re(a) Re(b) = (Re(conj(a) b) + Re(a b)) / 2, whose second term is the mirror image's leak.
      const DegreeSums direct = chebyshev_sums(record, plan.theta(k) - plan.theta(j));
      const DegreeSums mirrored =
          is_real ? chebyshev_sums(record, plan.theta(k) + plan.theta(j)) : DegreeSums{};
      for (std::size_t i = 0; i < sums_per_line * sums_per_line; ++i) {
        const std::size_t a = i / sums_per_line;
        const std::size_t b = i % sums_per_line;
        const Complex both = std::conj(unit_of_function(a)) * product_sum(direct, a, b) +
                             unit_of_function(a) * product_sum(mirrored, a, b);
        const std::size_t row = j * sums_per_line + a;
        const std::size_t column = k * sums_per_line + b;
        const double of_means =
            means[2 * row] * means[2 * column] + means[2 * row + 1] * means[2 * column + 1];
        gram[row * plan.line_sums() + column] = gram[column * plan.line_sums() + row] =
            (is_real ? 0.5 : 1) * (unit_of_function(b) * both).real() -
            static_cast<double>(record.snapshots) * of_means;
      }
    }
  }
}

std::array<double, 2 * sums_per_line> line_in_basis(const ModeRecord& record, std::size_t line,
                                                    double theta, std::size_t derivative) {
  const double offset = theta - record.plan.theta(line);
  const double span = record.span();
  const auto series = chebyshev_series([&](double u) {
    const double step = ((u + 1) * span - 1) / 2;
    const Complex slope(0, 2 * pi * step / static_cast<double>(record.count) - pi);
    Complex value = unit_phase(offset * step);
    for (std::size_t k = 0; k < derivative; ++k) value *= slope;
    return value;
  });
  std::array<double, 2 * sums_per_line> rows{};
  for (std::size_t p = 0; p < chebyshev_terms; ++p) {
    rows[p] = series[p].real();
    rows[chebyshev_terms + p] = series[p].imag();
    rows[sums_per_line + p] = -series[p].imag();
    rows[sums_per_line + chebyshev_terms + p] = series[p].real();
  }
  return rows;
}

}  // namespace koopspec::detail
