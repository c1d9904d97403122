#include "fit/tied_equations.hpp"

#include <algorithm>
#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. Tied lines this close share their noise, so they must share their weight too.
constexpr double shared_noise_reach = 8;

}  // namespace

TiedEquations::TiedEquations(const LineFit& fit) : fit_(fit) {
  std::vector<std::size_t> rising;
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    if (fit.is_tied(k)) rising.push_back(k);
  }
  if (rising.empty()) return;
  std::sort(rising.begin(), rising.end(),
            [&](auto j, auto k) { return fit.theta(j) < fit.theta(k); });
  const double reach = shared_noise_reach / double(fit.record.count);
  std::vector<double> noise = fit.level;
  for (std::size_t i = 0; i < rising.size(); ++i) {
    for (std::size_t ahead = 1; ahead < rising.size(); ++ahead) {
      const std::size_t j = rising[i];
      const std::size_t k = rising[(i + ahead) % rising.size()];
      if (circular_distance(fit.theta(k), fit.theta(j)) >= reach) break;
      noise[j] = std::max(noise[j], fit.level[k]);
      noise[k] = std::max(noise[k], fit.level[j]);
    }
  }
  const double floor = fit.rounding_level();
  weight_.resize(fit.lines());
  for (const std::size_t k : rising) {
    const double level = std::max(noise[k], floor);
    weight_[k] = level > 0 ? 1 / std::sqrt(level) : 0;
  }
  matrix_ = SmallMatrix(most_basic_frequencies, most_basic_frequencies);
}

void TiedEquations::add(const LineGroup& group, const SmallMatrix& matrix, const double* pull) {
  const std::vector<std::size_t>& lines = group.lines;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    if (!fit_.is_tied(lines[j])) continue;
    BasicFrequencies row{};
    for (std::size_t k = 0; k < lines.size(); ++k) {
      for (std::size_t b = 0; b < row.size(); ++b)
        row[b] += matrix(j, k) * weight_[lines[k]] * fit_.constraints[lines[k]].integers[b];
    }
    for (std::size_t a = 0; a < row.size(); ++a) {
      const double factor = fit_.constraints[lines[j]].integers[a] * weight_[lines[j]];
      pull_[a] += factor * weight_[lines[j]] * pull[j];
      for (std::size_t b = 0; b < row.size(); ++b) matrix_(a, b) += factor * row[b];
    }
  }
}

void TiedEquations::solve(std::vector<double>& shifts) const {
  if (weight_.empty()) return;
  BasicFrequencies shift{};
  regularized_inverse(matrix_, LineFit::shift_ridge).add_product(1, pull_.data(), shift.data());
  double longest = LineFit::longest_shift;
  for (const Constraint& each : fit_.constraints) {
    const double own = std::abs(frequency_of(each.integers, shift, shift.size()));
    if (!std::isfinite(own)) return;
    longest = std::max(longest, own);
  }
  for (std::size_t k = 0; k < fit_.lines(); ++k) {
    if (!fit_.is_tied(k)) continue;
    shifts[k] = frequency_of(fit_.constraints[k].integers, shift, shift.size()) *
                LineFit::longest_shift / longest;
  }
}

}  // namespace koopspec::detail
