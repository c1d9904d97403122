// The modes are eliminated from the residual, as in Golub and Pereyra's variable projection.
//
// Let the rows of the block-diagonal matrix B be the lines in the basis of mode_basis.hpp, H that
// basis's Gram matrix, and S the sums, with a column for each channel. Then the lines have the Gram
// matrix G = B H B^T, the modes are A = G^-1 B S, and they explain the power tr(G^-1 B K B^T). So
// the data enter only through K = S S^T. The mean has been taken out of both H and S.

#include "projection/mode_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

namespace koopspec::detail {
namespace {
namespace mode_fit {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
/// The frequency of each line in cycles per step.
using Thetas = std::vector<double>;

constexpr auto line_size = static_cast<Index>(sums_per_line);

/// Past this variance inflation, rounding alone spoils the sixth digit of a mode.
constexpr double max_inflation = 1e10;
/// A share of the explained power that is lost in the rounding of K.
constexpr double negligible_share = 1e-15;
/// A share that rounding may add to the explained power, or take from it.
constexpr double rounding_share = 1e-13;
/// In bins: the spacing of the search and the longest Newton step. A peak is concave within 0.41.
constexpr double stride = 0.25;
/// In bins: how near two lines may come. Closer still, they would act as one with a drifting mode.
constexpr double closest_approach = 0.5;
constexpr int max_rounds = 4;
constexpr std::size_t max_moves = 8;
/// A line may spend 40 of these closing in on a neighbour, before it turns back.
constexpr int max_newton_steps = 150;

template <std::size_t size>
Matrix two_rows(const std::array<double, size>& values) {
  return Eigen::Map<const Matrix>(values.data(), size / 2, 2).transpose();
}

/// Every product goes through here, so that Eigen's templates are compiled once.
Matrix product(const Matrix& a, const Matrix& b) { return a * b; }

/// The solution for a positive definite matrix, or nothing if it is not one.
std::optional<Matrix> solve(const Matrix& matrix, const Matrix& right) {
  const Eigen::LLT<Matrix> factor(matrix);
  if (factor.info() != Eigen::Success) return std::nullopt;
  return factor.solve(right);
}

Index first_column(std::size_t line) { return static_cast<Index>(2 * line); }

/// The rows of a matrix over the basis that belong to one line.
Matrix rows_of(const Matrix& matrix, std::size_t line) {
  return matrix.middleRows(static_cast<Index>(line) * line_size, line_size);
}

Matrix diagonal_block(const Matrix& matrix, std::size_t line) {
  const Index first = static_cast<Index>(line) * line_size;
  return matrix.block(first, first, line_size, line_size);
}

Matrix gram_of_basis(const ModeRecord& record) {
  const auto size = static_cast<Index>(record.plan.line_sums());
  Matrix gram(size, size);
  basis_gram(record, gram.data());
  return gram;
}

/// The linear part of the fit, at given frequencies.
class Design {
 public:
  Design(const ModeRecord& record, const Matrix& basis, Thetas thetas)
      : record_(&record), thetas_(std::move(thetas)), basis_by_lines_(lines(0, basis).transpose()) {
    Matrix gram = lines(0, basis_by_lines_);
    Matrix identity = Matrix::Identity(size(), size());
    const double snapshots = record.weight;
    for (std::size_t line = 0; line < thetas_.size(); ++line) {
      if (!record.plan.is_alternating(thetas_[line])) continue;
      // The sine of an alternating line vanishes, and its coefficient is held at 0.
      const Index sine = first_column(line) + 1;
      gram.row(sine).setZero();
      gram.col(sine).setZero();
      gram(sine, sine) = snapshots;
      identity(sine, sine) = 0;
    }
    if (auto inverse = solve(gram, identity)) inverse_ = *std::move(inverse);
    is_determined_ = inverse_.size() > 0 && inverse_.trace() * snapshots < max_inflation;
  }

  const Thetas& thetas() const { return thetas_; }
  Index size() const { return first_column(thetas_.size()); }
  bool is_determined() const { return is_determined_; }
  /// H B^T.
  const Matrix& basis_by_lines() const { return basis_by_lines_; }
  /// G^-1.
  const Matrix& inverse() const { return inverse_; }

  /// That derivative of B, times `matrix`.
  Matrix lines(std::size_t derivative, const Matrix& matrix) const {
    Matrix result(size(), matrix.cols());
    for (std::size_t line = 0; line < thetas_.size(); ++line) {
      result.middleRows(first_column(line), 2) =
          product(two_rows(line_in_basis(*record_, line, thetas_[line], derivative)),
                  rows_of(matrix, line));
    }
    return result;
  }

 private:
  const ModeRecord* record_;
  Thetas thetas_;
  Matrix basis_by_lines_;
  Matrix inverse_;
  bool is_determined_ = false;
};

Design determined_design(const ModeRecord& record, const Matrix& basis, Thetas frequencies) {
  for (double& frequency : frequencies) frequency *= record.plan.dt;
  Design design(record, basis, std::move(frequencies));
  if (design.is_determined()) return design;
  throw std::invalid_argument("after " + std::to_string(record.snapshots) +
                              " snapshots the lines cannot be told from each other or from the "
                              "mean; add more snapshots");
}

/// The fit at given frequencies, as products over the channels.
struct Fit {
  Fit(Design determined, const Matrix& products)
      : design(std::move(determined)),
        sums_by_modes(product(design.inverse(), design.lines(0, products)).transpose()) {
    const Matrix data_by_modes = design.lines(0, sums_by_modes);
    power = data_by_modes.trace();
    modes_by_modes = product(design.inverse(), data_by_modes);
  }

  Design design;
  Matrix sums_by_modes;   // S A^T
  Matrix modes_by_modes;  // A A^T
  double power;
};

/// Adds up each 2 x 2 block of a matrix over the two parts of each line.
Matrix by_line(const Matrix& matrix, Index lines) {
  Matrix sums(lines, lines);
  for (Index j = 0; j < lines; ++j) {
    for (Index k = 0; k < lines; ++k) sums(j, k) = matrix.block(2 * j, 2 * k, 2, 2).sum();
  }
  return sums;
}

/// The derivatives of half the squared residual in the frequencies, in bins.
struct Slopes {
  /// Minus the gradient, and a positive scale of each line's curvature.
  std::vector<double> descent, scale;
  Matrix hessian;
};

/// The Hessian is exact. That of Gauss and Newton takes the noise in each channel's mode for
/// signal, and crawls when a line is faint in each of many channels.
Slopes slopes_of(const Fit& fit, const Matrix& basis, const Matrix& products) {
  const Design& design = fit.design;
  const Matrix& modes = fit.modes_by_modes;
  const Matrix gram_10 = design.lines(1, design.basis_by_lines());
  const Matrix gram_11 = design.lines(1, design.lines(1, basis).transpose());
  const Matrix leak = product(design.inverse(), gram_10.transpose());

  // E_k is the inner product of derivative k of the lines with the residual. These are E_1 A^T, E_2
  // A^T and E_1 E_1^T.
  const Matrix data_1 = design.lines(1, fit.sums_by_modes);
  const Matrix first = data_1 - product(gram_10, modes);
  const Matrix second =
      design.lines(2, fit.sums_by_modes - product(design.basis_by_lines(), modes));
  const Matrix squared = design.lines(1, design.lines(1, products).transpose()) -
                         product(gram_10, data_1.transpose()) - product(first, gram_10.transpose());

  const Matrix mixed = leak.cwiseProduct(first);
  Matrix terms = (gram_11 - product(gram_10, leak)).cwiseProduct(modes) + mixed +
                 mixed.transpose() - design.inverse().cwiseProduct(squared);
  terms.diagonal() -= second.diagonal();

  const Index lines = design.size() / 2;
  Slopes slopes{{}, {}, by_line(terms, lines)};
  for (Index j = 0; j < 2 * lines; j += 2) {
    slopes.descent.push_back(first(j, j) + first(j + 1, j + 1));
    slopes.scale.push_back(gram_11(j, j) * modes(j, j) +
                           gram_11(j + 1, j + 1) * modes(j + 1, j + 1));
  }
  return slopes;
}

/// Finds the peak of each line on a grid, and then climbs them all together by Newton's method.
class Refinement {
 public:
  Refinement(const ModeRecord& record, Matrix products)
      : record_(record),
        bins_(static_cast<double>(record.count)),
        products_(std::move(products)),
        basis_(gram_of_basis(record)),
        fit_(determined_design(record, basis_, record.plan.frequencies), products_),
        rough_(fit_.design.thetas()) {}

  RefinedLines run() {
    // The strongest lines go first, since their misfit would mislead the search for the others.
    std::vector<std::size_t> order(record_.plan.lines());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
      return diagonal_block(products_, a).trace() > diagonal_block(products_, b).trace();
    });
    settle(order);
    // A weak line may have been drawn against a strong one while that was still out of tune.
    int restarts = 0;
    for (auto line = order.rbegin(); line != order.rend() && restarts < max_rounds; ++line) {
      if (!is_free(*line) || !is_at_limit(*line)) continue;
      restart(*line);
      ++restarts;
    }

    RefinedLines result{record_.plan.frequencies, std::vector<bool>(order.size())};
    for (const std::size_t line : order) {
      const auto [down, up] = room(line);
      const double back = (rough_[line] - theta(line)) * bins_;
      if (!is_free(line) && back >= down && back <= up) continue;
      result.frequency[line] = theta(line) / record_.plan.dt;
      result.at_limit[line] = is_at_limit(line);
    }
    return result;
  }

 private:
  double theta(std::size_t line) const { return fit_.design.thetas()[line]; }

  /// Whether the data say anything of this line's frequency.
  bool is_free(std::size_t line) const {
    const Index j = first_column(line);
    const double power = fit_.modes_by_modes.block(j, j, 2, 2).trace();
    return !record_.plan.is_alternating(rough_[line]) &&
           power * record_.weight > negligible_share * fit_.power;
  }

  /// How far a line may move down and up in one step, in bins: within its reach, and halfway to
  /// its closest approach to the mean, another line or a mirror image, which may be moving too.
  std::pair<double, double> room(std::size_t line) const {
    double down = (rough_[line] - record_.reach() - theta(line)) * bins_;
    double up = (rough_[line] + record_.reach() - theta(line)) * bins_;
    const auto keep_from = [&](double rough, double now) {
      const double at_first = circular_distance(rough, rough_[line]) * bins_;
      const double closest = std::min(closest_approach, at_first / 2);
      const double above = (now - theta(line) - std::floor(now - theta(line))) * bins_;
      up = std::min(up, (above - closest) / 2);
      down = std::max(down, (above + closest - bins_) / 2);
    };
    keep_from(0, 0);
    for (std::size_t other = 0; other < rough_.size(); ++other) {
      if (other != line) keep_from(rough_[other], theta(other));
      if (record_.plan.field == Field::real) keep_from(-rough_[other], -theta(other));
    }
    return {std::min(down, 0.0), std::max(up, 0.0)};
  }

  /// Each step only halves the room beside a neighbour, so a line stalls short of that limit.
  bool is_at_limit(std::size_t line) const {
    const auto [down, up] = room(line);
    return std::min(-down, up) < 1e-3;
  }

  /// Moves to these frequencies, unless the fit there is worse by more than `slack` of its power.
  bool try_move(Thetas thetas, double slack) {
    Design design(record_, basis_, std::move(thetas));
    if (!design.is_determined()) return false;
    Fit trial(std::move(design), products_);
    if (!(trial.power >= fit_.power * (1 - slack))) return false;
    fit_ = std::move(trial);
    return true;
  }

  /// The power that `line` would explain at `at`, of what the other lines leave.
  double power_at(std::size_t line, double at) const {
    const Matrix moved = two_rows(line_in_basis(record_, line, at, 0));
    const auto sandwich = [&](const Matrix& matrix) {
      return product(product(moved, diagonal_block(matrix, line)), moved.transpose());
    };
    Matrix others = product(moved, rows_of(fit_.design.basis_by_lines(), line));
    others.middleCols(first_column(line), 2).setZero();
    const Matrix data = product(moved, rows_of(fit_.sums_by_modes, line));
    const Matrix left =
        sandwich(products_) +
        product(product(others, fit_.modes_by_modes) - 2 * data, others.transpose());
    const auto explained = solve(sandwich(basis_), left);
    return explained ? explained->trace() : 0;
  }

  /// The best point of a grid over the range of a line, or where it is if none beats that.
  double search(std::size_t line) const {
    double found = theta(line);
    if (record_.plan.is_alternating(rough_[line])) return found;
    const auto [down, up] = room(line);
    double best = power_at(line, theta(line)) + negligible_share * fit_.power;
    for (auto k = static_cast<int>(down / stride); k * stride <= up; ++k) {
      const double at = theta(line) + k * stride / bins_;
      if (const double power = k == 0 ? 0 : power_at(line, at); power > best) {
        best = power;
        found = at;
      }
    }
    return found;
  }

  /// Takes one damped Newton step, and returns its length in bins.
  double newton_step() {
    const Slopes slopes = slopes_of(fit_, basis_, products_);
    std::vector<std::size_t> moving;
    for (std::size_t line = 0; line < slopes.descent.size(); ++line) {
      const auto [down, up] = room(line);
      const bool is_blocked = (slopes.descent[line] > 0 ? up : -down) < 1e-9;
      if (is_free(line) && !is_blocked) moving.push_back(line);
    }
    const auto count = static_cast<Index>(moving.size());
    Matrix descent(count, 1);
    Matrix hessian(count, count);
    // The first damping only keeps a flat direction from magnifying rounding errors.
    for (int exponent = -9; exponent <= 3 && count > 0; ++exponent) {
      for (Index j = 0; j < count; ++j) {
        descent(j) = slopes.descent[moving[j]];
        for (Index k = 0; k < count; ++k) {
          hessian(j, k) =
              slopes.hessian(static_cast<Index>(moving[j]), static_cast<Index>(moving[k]));
        }
        hessian(j, j) += std::pow(10.0, exponent) * slopes.scale[moving[j]];
      }
      const auto step = solve(hessian, descent);
      if (!step) continue;
      Thetas thetas = fit_.design.thetas();
      double length = 0;
      for (Index j = 0; j < count; ++j) {
        const auto [down, up] = room(moving[j]);
        const double move = std::clamp((*step)(j), std::max(down, -stride), std::min(up, stride));
        thetas[moving[j]] += move / bins_;
        length = std::max(length, std::abs(move));
      }
      // A very short step gains less than rounding hides, and its quadratic model can be trusted.
      if (try_move(thetas, length < 1e-4 ? 1 : rounding_share)) return length;
    }
    return 0;
  }

  /// Convergence is quadratic, so a step of 1e-8 bins leaves only rounding.
  void climb() {
    for (int step = 0; step < max_newton_steps; ++step) {
      if (newton_step() < 1e-8) return;
    }
  }

  /// Searches and climbs in turn, until the search finds no better peak.
  void settle(const std::vector<std::size_t>& order) {
    // Each move costs a whole fit, so many lines move in groups.
    const std::size_t group = ceil_divide(order.size(), max_moves);
    for (int round = 0; round < max_rounds; ++round) {
      bool moved = false;
      for (std::size_t first = 0; first < order.size(); first += group) {
        Thetas thetas = fit_.design.thetas();
        for (std::size_t i = first; i < std::min(first + group, order.size()); ++i) {
          thetas[order[i]] = search(order[i]);
        }
        if (thetas != fit_.design.thetas() && try_move(thetas, rounding_share)) moved = true;
      }
      if (round > 0 && !moved) return;
      climb();
    }
  }

  /// Starts one line again from its rough frequency, and keeps the outcome if the fit is better.
  void restart(std::size_t line) {
    Fit before = fit_;
    const auto [down, up] = room(line);
    Thetas thetas = fit_.design.thetas();
    thetas[line] += std::clamp((rough_[line] - theta(line)) * bins_, down, up) / bins_;
    if (!try_move(thetas, 1)) return;
    settle({line});
    if (fit_.power <= before.power * (1 + rounding_share)) fit_ = std::move(before);
  }

  const ModeRecord& record_;
  double bins_;
  Matrix products_;
  Matrix basis_;
  Fit fit_;
  Thetas rough_;
};

}  // namespace mode_fit
}  // namespace

RefinedLines refine_lines(const ModeRecord& record, const double* products) {
  const auto size = static_cast<Eigen::Index>(record.plan.line_sums());
  mode_fit::Matrix whole(size, size);
  for (Eigen::Index row = 0; row < size; ++row) {
    for (Eigen::Index column = 0; column <= row; ++column) {
      whole(row, column) = whole(column, row) = *products++;
    }
  }
  return mode_fit::Refinement(record, std::move(whole)).run();
}

std::vector<double> mode_weights(const ModeRecord& record, const std::vector<double>& frequencies) {
  using mode_fit::Matrix;
  const auto design =
      mode_fit::determined_design(record, mode_fit::gram_of_basis(record), frequencies);
  const auto size = static_cast<Eigen::Index>(record.plan.line_sums());
  const Matrix modes =
      mode_fit::product(design.inverse(), design.lines(0, Matrix::Identity(size, size)));
  const std::vector<double> means = basis_means(record);
  const Matrix line_means =
      design.lines(0, Eigen::Map<const Matrix>(means.data(), 2, size).transpose());
  Matrix weights(design.size() + 2, size);
  weights.topRows(design.size()) = modes;
  weights.bottomRows(2) = -mode_fit::product(line_means.transpose(), modes);
  return {weights.data(), weights.data() + weights.size()};
}

}  // namespace koopspec::detail
