#include "fit/line_equations.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "fit/gap_correction.hpp"
#include "kernels/dot.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// Lines that leak more than this into each other would converge slowly apart, and may form large
// groups. Lines that leak less are grouped only while that is cheap.
constexpr double tight_leakage = 0.015;
constexpr std::size_t largest_tight_group = 48;
constexpr std::size_t largest_loose_group = 8;
// With gaps a group costs a sum over them for each pair of lines, so fewer lines are joined.
constexpr double least_leakage_with_gaps = 1e-3;
constexpr std::size_t most_gap_values = std::size_t{1} << 22U;
// Keeps terms that the samples cannot tell apart from having infinite variances.
constexpr double jacobian_ridge = 1e-11;
constexpr std::size_t most_quadrature_nodes = 4096;

struct Overlap {
  double leakage;
  std::size_t first;
  std::size_t second;
};

std::vector<Overlap> overlaps_of(const Residual& residual, const GapPattern& gaps) {
  const std::vector<double>& theta = residual.model.theta;
  const bool is_complex = residual.record.is_complex;
  // A trend of degree d is as wide as about d lines, and a constant needs no help to converge.
  const double trend_width = squared_modulus(double(residual.model.degree + 1));
  std::vector<Overlap> overlaps;
  const auto add = [&](std::size_t j, std::size_t k, double least) {
    double leakage = gaps.leakage(theta[j] - theta[k]);
    if (!is_complex) leakage = std::max(leakage, gaps.leakage(theta[j] + theta[k]));
    if (j == 0 || k == 0) leakage *= trend_width;
    if (leakage >= least) overlaps.push_back({leakage, j, k});
  };
  if (residual.record.has_gaps) {
    for (std::size_t k = 1; k < theta.size(); ++k) {
      for (std::size_t j = 0; j < k; ++j) add(j, k, least_leakage_with_gaps);
    }
    return overlaps;
  }
  constexpr double negligible_leakage = 1e-7;
  std::vector<std::size_t> rising(theta.size());
  std::iota(rising.begin(), rising.end(), 0);
  std::sort(rising.begin(), rising.end(), [&](auto j, auto k) { return theta[j] < theta[k]; });
  for (std::size_t i = 0; i < rising.size(); ++i) {
    add(rising[i], rising[(i + 1) % rising.size()], negligible_leakage);
    if (residual.model.degree > 0) add(0, i, tight_leakage);
  }
  return overlaps;
}

/// The blocks of the polynomials, by the midpoint rule. A line too fast for that rule has no
/// overlap with them to speak of.
void add_trend_blocks(SmallMatrix& matrix, const Residual& residual, const LineGroup& group) {
  const Record& record = residual.record;
  const std::size_t lines = group.lines.size();
  const std::size_t nodes = std::min(record.count, most_quadrature_nodes);
  const double spacing = double(record.count) / double(nodes);
  const auto step_of = [&](std::size_t node) { return (double(node) + 0.5) * spacing - 0.5; };
  std::vector<double> plain(group.polynomials * nodes);
  std::vector<double> weighted(plain.size());
  for (std::size_t n = 0; n < nodes; ++n) {
    legendre_polynomials(group.polynomials, step_of(n), record.count, &plain[n], nodes);
    const double weight = spacing * residual.taper[std::size_t(std::lround(step_of(n)))];
    for (std::size_t i = n; i < plain.size(); i += nodes) weighted[i] = weight * plain[i];
  }
  const auto sum = [&](std::size_t polynomial, const double* values) {
    return kernels::dot().real(&weighted[polynomial * nodes], values, nodes);
  };
  for (std::size_t j = 0; j < group.polynomials; ++j) {
    for (std::size_t k = 0; k < group.polynomials; ++k) {
      const double product = sum(j, &plain[k * nodes]);
      add_block(matrix, lines + j, lines + k, product, product, record.is_complex);
    }
  }
  std::vector<double> wave(4 * nodes);
  for (std::size_t k = 0; k < lines; ++k) {
    if (spacing > 1 && std::abs(group.theta[k]) * spacing > 0.1) continue;
    const Complex turn = unit_phase(group.theta[k] * spacing);
    Complex value = unit_phase(group.theta[k] * (step_of(0) + record.time(0)));
    for (std::size_t n = 0; n < nodes; ++n, value = times(value, turn)) {
      const double time = (step_of(n) + record.time(0)) / double(record.count);
      wave[n] = value.real();
      wave[nodes + n] = value.imag();
      wave[2 * nodes + n] = time * value.real();
      wave[3 * nodes + n] = time * value.imag();
    }
    for (std::size_t j = 0; j < group.polynomials; ++j) {
      for (std::size_t p = 0; p < 2; ++p) {
        const Complex product(sum(j, &wave[2 * p * nodes]), sum(j, &wave[(2 * p + 1) * nodes]));
        const std::size_t term = p * group.terms() + k;
        add_block(matrix, lines + j, term, product, product, record.is_complex);
        add_block(matrix, term, lines + j, std::conj(product), product, record.is_complex);
      }
    }
  }
}

/// The Jacobian of a channel without gaps.
SmallMatrix unbroken_jacobian(const Residual& residual, const LineGroup& group) {
  const bool is_complex = residual.record.is_complex;
  const std::size_t terms = group.terms();
  SmallMatrix matrix(4 * terms, 4 * terms);
  // Where it is this small, the sum over a line and a mirror image is left out.
  constexpr double negligible_mirror = 1e-12;
  const auto sums_at = [&](double theta, bool is_needed) {
    return is_needed ? residual.taper.transform(theta) : std::array<Complex, 3>{};
  };
  for (std::size_t k = 0; k < group.lines.size(); ++k) {
    for (std::size_t j = 0; j <= k; ++j) {
      const double together = group.theta[k] + group.theta[j];
      const auto direct = sums_at(group.theta[k] - group.theta[j], true);
      const auto mirror =
          sums_at(together, !is_complex && residual.taper.leakage(together) > negligible_mirror);
      for (std::size_t p = 0; p < 2; ++p) {
        for (std::size_t q = 0; q < 2; ++q) {
          const std::size_t row = p * terms + j;
          const std::size_t column = q * terms + k;
          add_block(matrix, row, column, direct[p + q], mirror[p + q], is_complex);
          if (j == k) continue;
          add_block(matrix, column, row, std::conj(direct[p + q]), mirror[p + q], is_complex);
        }
      }
    }
  }
  if (group.polynomials > 0) add_trend_blocks(matrix, residual, group);
  return matrix;
}

void eliminate(LineGroup& group, std::size_t index, SmallMatrix matrix, bool is_complex) {
  std::vector<double>& responses = group.responses[index];
  responses.clear();
  for (std::size_t k = 0; k < group.terms(); ++k) {
    const bool is_line = k < group.lines.size();
    // A fixed term of real data has no imaginary part.
    if (!is_complex && (!is_line || is_fixed(group.theta[k], false)))
      matrix(2 * k + 1, 2 * k + 1) = 0;
    const double trace = matrix(2 * k, 2 * k) + matrix(2 * k + 1, 2 * k + 1);
    if (is_line) responses.push_back(std::max(is_complex ? trace / 2 : trace, 1e-9));
  }
  group.jacobians[index] = Elimination(matrix, jacobian_ridge);
}

}  // namespace

void add_block(SmallMatrix& matrix, std::size_t j, std::size_t k, Complex direct, Complex mirror,
               bool is_complex) {
  if (is_complex) {
    mirror = 0;
  } else {
    direct *= 0.5;
    mirror *= 0.5;
  }
  matrix(2 * j, 2 * k) += direct.real() + mirror.real();
  matrix(2 * j, 2 * k + 1) -= direct.imag() + mirror.imag();
  matrix(2 * j + 1, 2 * k) += direct.imag() - mirror.imag();
  matrix(2 * j + 1, 2 * k + 1) += direct.real() - mirror.real();
}

std::vector<LineGroup> group_lines(const Residual& residual, const GapPattern& gaps) {
  std::vector<Overlap> overlaps = overlaps_of(residual, gaps);
  std::stable_sort(overlaps.begin(), overlaps.end(),
                   [](const Overlap& a, const Overlap& b) { return a.leakage > b.leakage; });
  const std::size_t affordable = most_gap_values / (gaps.most_missing + 1);
  const std::size_t largest = std::clamp(affordable, largest_loose_group, largest_tight_group);
  std::vector<LineGroup> groups(residual.model.lines());
  std::vector<std::size_t> owner(groups.size());
  for (std::size_t k = 0; k < groups.size(); ++k) groups[owner[k] = k].lines = {k};
  groups[0].polynomials = residual.model.degree;
  for (const Overlap& overlap : overlaps) {
    const std::size_t into = std::min(owner[overlap.first], owner[overlap.second]);
    const std::size_t from = std::max(owner[overlap.first], owner[overlap.second]);
    const std::size_t size = groups[into].lines.size() + groups[from].lines.size();
    if (into == from || size > (overlap.leakage > tight_leakage ? largest : largest_loose_group)) {
      continue;
    }
    for (const std::size_t line : std::exchange(groups[from].lines, {})) {
      groups[owner[line] = into].lines.push_back(line);
    }
  }
  const auto is_empty = [](const LineGroup& group) { return group.lines.empty(); };
  groups.erase(std::remove_if(groups.begin(), groups.end(), is_empty), groups.end());
  return groups;
}

std::vector<std::size_t> jacobian_indices(const Record& record) {
  std::vector<std::size_t> indices(record.channels());
  for (std::size_t c = 0, broken = 0; c < indices.size(); ++c) {
    if (record.has_gaps_in(c)) indices[c] = ++broken;
  }
  return indices;
}

void update_jacobians(Residual& residual, const std::vector<std::size_t>& indices,
                      const std::vector<LineGroup*>& groups) {
  if (groups.empty()) return;
  const Record& record = residual.record;
  const std::size_t broken = *std::max_element(indices.begin(), indices.end());
  std::vector<SmallMatrix> unbroken;
  for (LineGroup* group : groups) {
    group->jacobians.resize(broken + 1);
    group->responses.resize(broken + 1);
    unbroken.push_back(unbroken_jacobian(residual, *group));
    if (broken < record.channels()) eliminate(*group, 0, unbroken.back(), record.is_complex);
  }
  if (broken == 0) return;

  const Residual::Cut cut = residual.cut(16, 1);
  std::vector<std::vector<SmallMatrix>> corrected(cut.groups);
  residual.sweep_gaps(cut, [&](const Piece& piece, std::size_t task, std::size_t,
                               const Worker& worker) {
    if (indices[piece.channel] == 0) return;
    std::vector<SmallMatrix>& matrices = corrected[task];
    if (piece.from == 0) matrices = unbroken;
    if (!piece.missing.empty()) subtract_gap_costs(residual, piece, groups, matrices, worker);
    for (std::size_t g = 0; g < groups.size() && piece.from + piece.steps == record.count; ++g) {
      eliminate(*groups[g], indices[piece.channel], std::move(matrices[g]), record.is_complex);
      worker.poll();
    }
  });
}

}  // namespace koopspec::detail
