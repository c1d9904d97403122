#include "fit/grid_design.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "fit/gap_correction.hpp"
#include "noise/autoregression_fit.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr double negligible_leakage = 1e-7;
constexpr std::size_t most_gap_values = std::size_t{1} << 22U;
constexpr std::size_t most_quadrature_nodes = 4096;
// Of the samples: 32 MB for real data.
constexpr std::size_t largest_kept_transform = std::size_t{1} << 22U;

std::vector<Overlap> overlaps_of(const Model& model, const Record& record, const GapPattern& gaps) {
  const std::vector<double> theta = model.frequencies();
  // A trend of degree d is as wide as about d lines, and a constant needs no help to converge.
  const double trend_width = squared_modulus(double(model.degree() + 1));
  std::vector<Overlap> overlaps;
  const auto add = [&](std::size_t j, std::size_t k, double least) {
    double leakage = gaps.leakage(theta[j] - theta[k]);
    if (!record.is_complex) leakage = std::max(leakage, gaps.leakage(theta[j] + theta[k]));
    if (j == 0 || k == 0) leakage *= trend_width;
    if (leakage >= least) overlaps.push_back({leakage, j, k});
  };
  const double least = record.has_gaps ? least_leakage_with_gaps : negligible_leakage;
  const std::vector<std::size_t> rising = model.rising();
  for (std::size_t i = 0; i < rising.size(); ++i) {
    const auto next = [&](std::size_t ahead) { return rising[(i + ahead) % rising.size()]; };
    add(rising[i], next(1), least);
    for (std::size_t ahead = 2; ahead < rising.size(); ++ahead) {
      const double apart = theta[next(ahead)] - theta[rising[i]];
      if ((apart < 0 ? apart + 1 : apart) > gaps.reach) break;
      add(rising[i], next(ahead), least);
    }
    if (model.degree() > 0) add(0, i, record.has_gaps ? least : tight_leakage);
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
    legendre_polynomials(group.polynomials, trend_abscissa(step_of(n), record.count), &plain[n],
                         nodes);
    const double weight = spacing * residual.taper[std::size_t(std::lround(step_of(n)))];
    for (std::size_t i = n; i < plain.size(); i += nodes) weighted[i] = weight * plain[i];
  }
  const auto sum = [&](std::size_t polynomial, const double* values) {
    return dot(&weighted[polynomial * nodes], values, nodes);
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
  const Taper& taper = residual.taper;
  // Angles from the first line keep the digits of close pairs.
  std::vector<Taper::Angles> offsets(group.lines.size());
  std::optional<Taper::Angles> twice_first;
  for (std::size_t k = 0; k < group.lines.size(); ++k) {
    offsets[k] = taper.angles(group.theta[k] - group.theta[0]);
    for (std::size_t j = 0; j <= k; ++j) {
      const auto direct = taper.transform(j < k ? offsets[k] - offsets[j] : Taper::Angles{});
      std::array<Complex, 3> mirror{};
      if (!is_complex && taper.leakage(group.theta[k] + group.theta[j]) > negligible_mirror) {
        if (!twice_first) twice_first = taper.angles(2 * group.theta[0]);
        mirror = taper.transform(*twice_first + offsets[k] + offsets[j]);
      }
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

}  // namespace

GridDesign::GridDesign(const Record& samples, const Execution& threads, std::size_t trend_degree)
    : Design(samples, threads, trend_degree),
      residual(samples, threads, trend_degree),
      gaps_(residual) {
  // The first Jacobian serves all channels without gaps.
  for (std::size_t c = 0, broken = 0; c < record.channels(); ++c)
    jacobian_index.push_back(record.has_gaps_in(c) ? ++broken : 0);
  length = double(record.count);
  span = gaps_.span;
  first_time = record.time(0) - double(record.first);
  total_weight = residual.taper.total();
  energy = residual.taper.energy();
  noise_bandwidth = gaps_.noise_bandwidth;
  aliasing = gaps_.aliasing;
}

void GridDesign::keep_transform(const Model& model, const Complex* values, std::size_t size) const {
  if (transform_ || !model.is_zero() || record.has_gaps || degree > 0) return;
  if (2 * record.count <= size && size <= largest_kept_transform)
    transform_.emplace(record, residual.taper, values, size);
}

Correlations GridDesign::correlate(const Model& model, const NoiseModel& noise) const {
  const std::size_t lines = model.lines.size();
  if (transform_ && noise.gain(0) == 1 && RecordTransform::is_faster(record, lines)) {
    if (std::optional<Correlations> sums = transform_->correlate(model)) return *std::move(sums);
  }
  const std::size_t stride = 2 * lines + degree;
  const std::size_t size = stride * record.channels();
  const Residual::Cut cut = residual.cut(lines, 16, record.channels() > 4 ? 1 : 16);
  std::vector<Complex> sums(size * cut.segments);
  std::vector<double> squares(cut.tasks());
  const auto add = [&](const Piece& piece, std::size_t task, std::size_t segment,
                       const Worker& worker) {
    Complex* own = &sums[segment * size + piece.channel * stride];
    residual.apply_taper(piece);
    residual.correlate(piece, worker, own);
    for (std::size_t part = 0; part < record.parts(); ++part) {
      double* row = piece.rows + part * piece.pitch;
      const Complex factor = unit_of(part);
      for (std::size_t j = 0; j < degree; ++j) {
        own[2 * lines + j] += factor * dot(row, piece.polynomials + j * piece.pitch, piece.steps);
      }
      squares[task * cut.segments + segment] +=
          squared_modulus(noise.gain(piece.channel)) * sum_of_squares(row, piece.steps);
    }
  };
  residual.sweep(model, noise, cut, add);
  for (std::size_t i = size; i < sums.size(); ++i) sums[i % size] += sums[i];
  sums.resize(size);
  return {stride, std::move(sums), sum_of(squares) / energy};
}

std::vector<LineGroup> GridDesign::group(const Model& model) const {
  return join_lines(overlaps_of(model, record, gaps_), model,
                    most_gap_values / (gaps_.most_missing + 1));
}

void GridDesign::linearise(const std::vector<LineGroup*>& groups, const NoiseModel& noise) const {
  const std::size_t broken = max_of(jacobian_index);
  std::vector<SmallMatrix> unbroken;
  for (LineGroup* each : groups) {
    each->jacobians.resize(broken + 1);
    each->responses.resize(broken + 1);
    SmallMatrix matrix = unbroken_jacobian(residual, *each);
    if (broken > 0) unbroken.push_back(matrix);
    if (broken < record.channels()) eliminate(*each, 0, std::move(matrix), record.is_complex);
  }
  if (broken == 0) return;

  const Residual::Cut cut = residual.cut(groups.size(), 16, 1);
  std::vector<std::vector<SmallMatrix>> corrected(cut.groups);
  const auto correct = [&](const Piece& piece, std::size_t task, std::size_t,
                           const Worker& worker) {
    const std::size_t index = jacobian_index[piece.channel];
    if (index == 0) return;
    std::vector<SmallMatrix>& matrices = corrected[task];
    if (piece.from == 0) matrices = unbroken;
    if (!piece.missing.empty()) subtract_gap_costs(residual, piece, groups, matrices, worker);
    for (std::size_t g = 0; g < groups.size() && piece.from + piece.steps == record.count; ++g) {
      eliminate(*groups[g], index, std::move(matrices[g]), record.is_complex);
      worker.poll();
    }
  };
  residual.sweep_gaps(noise, cut, correct);
}

NoiseModel GridDesign::refit_noise(const Model& model, const NoiseModel& noise) const {
  if (!record.has_gaps) return noise;
  std::vector<Autoregression> processes(record.channels());
  // One block stands for a long record. A later block replaces it if it has 50% more samples.
  std::vector<std::size_t> samples_used(record.channels());
  const auto add = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    const std::size_t present = piece.steps - std::min(piece.steps, piece.missing.size());
    if (!record.has_gaps_in(piece.channel) || 2 * present <= 3 * samples_used[piece.channel])
      return;
    samples_used[piece.channel] = present;
    const auto [first, end] = piece.held_gaps();
    std::vector<std::size_t> missing(first, end);
    for (std::size_t& n : missing) n -= piece.lead;
    double squares = 0;
    for (std::size_t part = 0; part < record.parts(); ++part) {
      double* row = piece.rows + part * piece.pitch;
      for (const std::size_t n : missing) row[n] = 0;
      squares += sum_of_squares(row, piece.steps);
    }
    // The colour of rounding errors is not worth a model.
    processes[piece.channel] = {{1}, squares / double(present)};
    if (squares < double(present) * squared_modulus(record.rounding)) return;
    const auto fit = record.is_complex ? fit_autoregression<Complex> : fit_autoregression<double>;
    processes[piece.channel] = fit({piece.rows, piece.pitch}, piece.steps, missing);
  };
  residual.sweep(model, noise, residual.cut(model.lines.size(), 16, 1), add);
  return noise.with_processes(std::move(processes));
}

}  // namespace koopspec::detail
