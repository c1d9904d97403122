#include "lag_lines/atom_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

using Eigen::Index;

/// Lines that are more cells apart than this overlap by under 3% in the full window.
constexpr double coupling_reach = 3;
/// A line this many cells from its mirror image is off 0 or 1/2 by rounding alone.
constexpr double rounding_distance = 1e-8;
/// A step of this many cells turns the last lag by a fifth of a cycle, which is as far as the
/// linearisation holds.
constexpr double longest_turn = 0.2;
/// These two bound the cost, which grows with the square of a group and with the sweeps.
constexpr std::size_t largest_group = 6;
constexpr int most_sweeps = 10;
/// This is about the mean square of k / N, so a misfit as large as a line halves the line's step.
constexpr double misfit_damping = 0.25;
/// Gauss-Newton converges quadratically on a true line, so a step this small leaves only rounding.
constexpr double converged_step = 1e-6;
/// On anything else it converges linearly. Once a step is this small, and has shrunk by less than
/// this factor, more steps would not change the verdict.
constexpr double stalled_step = 0.02;
constexpr double stalled_ratio = 4;
/// The design matrix is built this many lags at a time, so that it stays in the cache.
constexpr std::size_t block_lags = 256;

/// exp(2 pi i theta k) for a block of lags at a time, without the drift of one long recurrence.
class LagPhasor {
 public:
  explicit LagPhasor(double theta) : theta_(theta) {
    powers_[0] = 1;
    for (std::size_t size = 1; size < block_lags; size *= 2) {
      const Complex step = unit_phase(theta * static_cast<double>(size));
      for (std::size_t i = 0; i < size; ++i) powers_[size + i] = times(powers_[i], step);
    }
  }

  void move_to(std::size_t lag) { start_ = unit_phase(theta_ * static_cast<double>(lag)); }
  Complex operator[](std::size_t offset) const { return times(start_, powers_[offset]); }

 private:
  double theta_;
  Complex start_ = 1;
  std::array<Complex, block_lags> powers_;
};

}  // namespace

/// The unknowns are the lines' weights, then weight times the phase gained over N lags, then, if
/// asked for, their decays.
struct MomentFit::NormalEquations {
  Eigen::MatrixXd gram;
  Eigen::VectorXd right;

  /// The inverse for the first `size` unknowns.
  Eigen::MatrixXd inverse(Index size) const {
    return gram.topLeftCorner(size, size).ldlt().solve(Eigen::MatrixXd::Identity(size, size));
  }
};

MomentFit::MomentFit(std::vector<Complex> moments, bool is_real)
    : residual_(std::move(moments)), is_real_(is_real) {}

double MomentFit::distance(double a, double b) const { return circular_distance(a, b) * order(); }

double MomentFit::share(double theta) const { return is_real_ && !is_own_mirror(theta) ? 0.5 : 1; }

double MomentFit::canonical(double theta) const {
  theta -= std::floor(theta + 0.5);
  if (!is_real_) {
    // A constant or alternating part should not get a period from rounding.
    if (distance(theta, -theta) < rounding_distance) return std::abs(theta) < 0.25 ? 0 : -0.5;
    return theta;
  }
  if (distance(theta, -theta) < resolution) return std::abs(theta) < 0.25 ? 0 : 0.5;
  return std::abs(theta);
}

void MomentFit::subtract(MomentLine line) {
  LagPhasor phasor(line.theta);
  const double imaginary_weight = is_real_ ? 0 : line.weight;
  for (std::size_t start = 0; start < residual_.size(); start += block_lags) {
    phasor.move_to(start);
    for (std::size_t i = 0; i < std::min(block_lags, residual_.size() - start); ++i) {
      const Complex turn = phasor[i];
      residual_[start + i] -= Complex(line.weight * turn.real(), imaginary_weight * turn.imag());
    }
  }
}

void MomentFit::sort() {
  std::sort(lines_.begin(), lines_.end(), [](auto a, auto b) { return a.theta < b.theta; });
  if (is_real_ || lines_.empty()) return;
  // Start after a gap, so that a group can lie across theta = 1/2.
  auto start = lines_.end() - 1;
  if (distance(start->theta, lines_.front().theta) > coupling_reach) return;
  while (start != lines_.begin() && distance(start[-1].theta, start->theta) <= coupling_reach)
    --start;
  std::rotate(lines_.begin(), start, lines_.end());
}

std::vector<LineRange> MomentFit::groups() const {
  std::vector<LineRange> groups;
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    const bool joins = j > 0 && j - groups.back().first < largest_group &&
                       distance(lines_[j - 1].theta, lines_[j].theta) <= coupling_reach;
    if (!joins) groups.push_back({j, j});
    ++groups.back().last;
  }
  return groups;
}

void MomentFit::add(const std::vector<MomentLine>& lines) {
  for (const MomentLine& line : lines) {
    lines_.push_back({canonical(line.theta), line.weight});
    subtract(lines_.back());
  }
  for (MomentLine& line : lines_) line.last_step = 1;
  sort();
}

void MomentFit::remove(const std::vector<bool>& flags) {
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    if (!flags[j]) continue;
    subtract({lines_[j].theta, -lines_[j].weight});
    for (MomentLine& other : lines_) {
      if (distance(other.theta, lines_[j].theta) <= coupling_reach) other.last_step = 1;
    }
  }
  std::vector<MomentLine> kept;
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    if (!flags[j]) kept.push_back(lines_[j]);
  }
  lines_ = std::move(kept);
}

void MomentFit::drop_degenerate() {
  sort();
  std::vector<bool> flags(lines_.size());
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    const std::size_t next = (j + 1) % lines_.size();
    if (!(lines_[j].weight > 0)) flags[j] = true;
    if (next != j && distance(lines_[j].theta, lines_[next].theta) < resolution) {
      flags[std::pair(lines_[j].weight, j) < std::pair(lines_[next].weight, next) ? j : next] =
          true;
    }
  }
  remove(flags);
}

MomentFit::NormalEquations MomentFit::normal_equations(const LagWindow& window, LineRange group,
                                                       bool decays) const {
  const auto count = static_cast<Index>(group.last - group.first);
  const Index unknowns = (decays ? 3 : 2) * count;
  std::vector<LagPhasor> phasors;
  for (std::size_t j = group.first; j < group.last; ++j) phasors.emplace_back(lines_[j].theta);

  // A block of the design matrix, with the residual as its last column. The imaginary parts lie
  // below the real ones.
  constexpr auto block = static_cast<Index>(block_lags);
  Eigen::MatrixXd design(is_real_ ? block : 2 * block, unknowns + 1);
  Eigen::MatrixXd products = Eigen::MatrixXd::Zero(unknowns + 1, unknowns + 1);
  const auto put = [&](std::size_t offset, Index column, Complex value) {
    design(static_cast<Index>(offset), column) = value.real();
    if (!is_real_) design(block + static_cast<Index>(offset), column) = value.imag();
  };
  const double per_lag = 1 / order();
  for (std::size_t start = 0; start < residual_.size(); start += block_lags) {
    const std::size_t lags = std::min(block_lags, residual_.size() - start);
    if (lags < block_lags) design.setZero();
    for (LagPhasor& phasor : phasors) phasor.move_to(start);
    for (std::size_t i = 0; i < lags; ++i) {
      const double root = std::sqrt(window.weights[start + i]);
      const double x = static_cast<double>(start + i) * per_lag;
      put(i, unknowns, root * residual_[start + i]);
      for (Index j = 0; j < count; ++j) {
        const Complex turn = root * phasors[static_cast<std::size_t>(j)][i];
        put(i, j, turn);
        put(i, count + j, Complex(-x * turn.imag(), x * turn.real()));
        if (decays) put(i, 2 * count + j, (window.mean_lag - x) * turn);
      }
    }
    for (Index a = 0; a < unknowns; ++a) {
      for (Index b = a; b <= unknowns; ++b) products(b, a) += design.col(a).dot(design.col(b));
    }
  }

  NormalEquations equations{products.topLeftCorner(unknowns, unknowns),
                            products.row(unknowns).head(unknowns).transpose()};
  equations.gram.diagonal().array() += window_ridge;
  for (Index j = 0; j < count; ++j) {
    if (is_own_mirror(lines_[group.first + static_cast<std::size_t>(j)].theta)) {
      equations.gram(count + j, count + j) = 1;
    }
  }
  return equations;
}

void MomentFit::step(const LagWindow& window, LineRange group) {
  const auto count = static_cast<Index>(group.last - group.first);
  const auto line_at = [&](Index j) -> MomentLine& {
    return lines_[group.first + static_cast<std::size_t>(j)];
  };
  NormalEquations equations = normal_equations(window, group, false);
  // Levenberg's damping holds a line still while the misfit is larger than the line itself.
  const double misfit = equations.right.cwiseAbs().maxCoeff();
  for (Index j = 0; j < count; ++j) {
    const double ratio = misfit / (std::abs(line_at(j).weight) + window_ridge * misfit +
                                   window_ridge * window_ridge);
    equations.gram(count + j, count + j) += misfit_damping * ratio * ratio;
  }
  const Eigen::VectorXd change = equations.inverse(2 * count) * equations.right;
  for (Index j = 0; j < count; ++j) {
    MomentLine& line = line_at(j);
    subtract({line.theta, -line.weight});
    const double scale = std::max(line.weight, line.weight + change(j));
    line.weight += change(j);
    if (line.weight > 0) {
      const double shift = is_own_mirror(line.theta) ? 0 : change(count + j) / (2 * pi * scale);
      line.theta = canonical(line.theta + std::clamp(shift, -longest_turn, longest_turn) / order());
      const double last_step = std::max(std::abs(shift), std::abs(change(j)) / scale);
      const bool is_stalled =
          last_step < stalled_step && last_step > line.last_step / stalled_ratio;
      line.last_step = last_step < converged_step || is_stalled ? 0 : last_step;
    }
    subtract(line);
  }
}

bool MomentFit::is_moving(LineRange group) const {
  for (std::size_t j = group.first; j < group.last; ++j) {
    if (lines_[j].last_step > 0) return true;
  }
  return false;
}

void MomentFit::refine(const LagWindow& window, LineRange group) {
  for (std::size_t j = group.first; j < group.last; ++j) lines_[j].last_step = 1;
  for (int sweep = 0; sweep < most_sweeps && is_moving(group); ++sweep) step(window, group);
}

void MomentFit::refine(const LagWindow& window, const Execution& execution) {
  for (int sweep = 0; sweep < most_sweeps && is_moving({0, lines_.size()}); ++sweep) {
    for (const LineRange group : groups()) {
      if (is_moving(group)) step(window, group);
      if (execution.progress) execution.progress(0);
    }
    drop_degenerate();
  }
}

std::vector<LineEstimate> MomentFit::estimate(const LagWindow& window, LineRange group) const {
  const auto count = static_cast<Index>(group.last - group.first);
  const NormalEquations equations = normal_equations(window, group, true);
  const Eigen::MatrixXd inverse = equations.inverse(2 * count);
  const Eigen::VectorXd step = inverse * equations.right.head(2 * count);
  std::vector<LineEstimate> estimates;
  for (Index j = 0; j < count; ++j) {
    const MomentLine line = lines_[group.first + static_cast<std::size_t>(j)];
    // Lets this line alone decay: the Schur complement of its column.
    const Index own = 2 * count + j;
    const Eigen::VectorXd overlap = equations.gram.row(own).head(2 * count).transpose();
    const double pivot =
        std::max(equations.gram(own, own) - overlap.dot(inverse * overlap), window_ridge);
    const auto inflation = [&](double variance, double alone) {
      return std::sqrt(std::max(1.0, variance * alone * share(line.theta)));
    };
    estimates.push_back({line.weight + step(j), (equations.right(own) - overlap.dot(step)) / pivot,
                         inflation(inverse(j, j), 1),
                         inflation(inverse(count + j, count + j), window.mean_square_lag),
                         inflation(1 / pivot, window.lag_variance())});
  }
  return estimates;
}

}  // namespace koopspec::detail
