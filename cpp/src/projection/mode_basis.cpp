#include "projection/mode_basis.hpp"

namespace koopspec::detail {
namespace {

/// Summing a run in closed form costs about as much as summing this many steps one by one.
constexpr std::uint64_t closed_form_steps = 64;

/// Given the sums of v^k f(n), adds those of (v + shift)^k f(n) exp(2 pi i turns) to `total`.
void add_shifted(DegreeSums& total, DegreeSums sums, double shift, double turns) {
  for (std::size_t pass = 1; pass < sums.size(); ++pass) {
    for (std::size_t k = sums.size() - 1; k >= pass; --k) sums[k] += shift * sums[k - 1];
  }
  const Complex phase = unit_phase(turns);
  for (std::size_t k = 0; k < sums.size(); ++k) total[k] += times(phase, sums[k]);
}

/// The sums of u^k exp(2 pi i nu n) over some runs of steps, in O(log count) for each.
/// They are built from stretches whose lengths are powers of two, each summed about its own centre.
DegreeSums power_sums(const std::vector<StepRange>& runs, double span, double nu) {
  std::vector<DegreeSums> stretches{DegreeSums{1}};
  for (std::uint64_t length = 1; 2 * length <= runs.back().end; length *= 2) {
    const auto steps = static_cast<double>(length);
    DegreeSums doubled{};
    add_shifted(doubled, stretches.back(), -steps / span, 0);
    add_shifted(doubled, stretches.back(), steps / span, nu * steps);
    stretches.push_back(doubled);
  }
  DegreeSums total{};
  for (auto [first, end] : runs) {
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
DegreeSums chebyshev_sums(const std::vector<StepRange>& runs, double span, double nu) {
  // Element k of `current` is the sum with u^k T_r(u), and that of `previous` with u^k T_(r-1)(u).
  DegreeSums current = power_sums(runs, span, nu);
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

/// Some steps as runs in closed form, and single steps that are then added or taken away.
struct StepCover {
  std::vector<StepRange> runs, singles;
  double sign;

  std::uint64_t cost() const {
    std::uint64_t steps = closed_form_steps * runs.size();
    for (const StepRange& range : singles) steps += range.end - range.first;
    return steps;
  }
};

/// Either the short gaps are bridged and taken away, or the short runs are added, whichever is less
/// work.
StepCover cheapest_cover(const std::vector<StepRange>& present) {
  StepCover bridged{{}, {}, -1};
  StepCover added{{}, {}, 1};
  for (const StepRange& run : present) {
    (run.end - run.first < closed_form_steps ? added.singles : added.runs).push_back(run);
    if (!bridged.runs.empty() && run.first - bridged.runs.back().end < closed_form_steps) {
      bridged.singles.push_back({bridged.runs.back().end, run.first});
      bridged.runs.back().end = run.end;
    } else {
      bridged.runs.push_back(run);
    }
  }
  return added.cost() < bridged.cost() ? added : bridged;
}

}  // namespace

std::vector<DegreeSums> grid_sums(const ModePlan& plan, double span,
                                  const std::vector<StepRange>& present,
                                  const Execution& execution) {
  const StepCover cover = cheapest_cover(present);
  TimeSums singles(plan);
  for (const StepRange& range : cover.singles) {
    if (execution.progress) execution.progress(0);
    for (std::uint64_t step = range.first; step < range.end; ++step)
      singles.add(static_cast<double>(step), span, cover.sign);
  }
  std::vector<DegreeSums> sums = singles.totals();
  const std::vector<double> frequencies = gram_frequencies(plan);
  for (std::size_t i = 0; i < sums.size() && !cover.runs.empty(); ++i) {
    if (execution.progress) execution.progress(0);
    const DegreeSums of_runs = chebyshev_sums(cover.runs, span, frequencies[i]);
    for (std::size_t k = 0; k < product_terms; ++k) sums[i][k] += of_runs[k];
  }
  return sums;
}

std::vector<double> basis_means(const ModeRecord& record) {
  std::vector<double> means;
  for (std::size_t line = 0; line < record.plan.lines(); ++line) {
    const DegreeSums& sums = record.sums[line];
    for (std::size_t i = 0; i < sums_per_line; ++i) {
      const Complex mean = unit_of_function(i) * sums[i % chebyshev_terms] / record.weight;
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
  std::size_t next = plan.lines();
  for (std::size_t j = 0; j < plan.lines(); ++j) {
    for (std::size_t k = 0; k <= j; ++k) {
      // Re(a) Re(b) = (Re(conj(a) b) + Re(a b)) / 2, whose second term is the mirror image's leak.
      const DegreeSums& direct = record.sums[next++];
      const DegreeSums mirrored = is_real ? record.sums[next++] : DegreeSums{};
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
            (is_real ? 0.5 : 1) * (unit_of_function(b) * both).real() - record.weight * of_means;
      }
    }
  }
}

std::array<double, 2 * sums_per_line> line_in_basis(const ModeRecord& record, std::size_t line,
                                                    double theta, std::size_t derivative) {
  const double offset = theta - record.plan.theta(line);
  const double span = record.span;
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
