#include "fit/step.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// A line below this many times the noise will not be reported, so a rough fit of it will do.
constexpr double faint_height = 12;
constexpr double faint_tolerance = 0.5;
// In bins. The linearisation holds for about this much of the main lobe of a line.
constexpr double longest_shift = 0.3;
// In bins. Tied lines this close share their noise, so they must share their weight too.
constexpr double shared_noise_reach = 8;

}  // namespace

SmallMatrix inverse_over_free(SmallMatrix hessian, const LineGroup& group,
                              const std::vector<Line>& lines, double ridge) {
  for (std::size_t k = 0; k < group.lines.size(); ++k) {
    if (!lines[group.lines[k]].is_held()) continue;
    for (std::size_t j = 0; j < hessian.rows(); ++j) hessian(j, k) = hessian(k, j) = 0;
  }
  return regularized_inverse(std::move(hessian), ridge);
}

/// The equations of one step for the shifts b of the basic frequencies.
///
/// With K the integers of the lines, the equations H s = g for their shifts become
/// K^T H K b = K^T g. Each line counts in inverse proportion to its noise, as the errors of the
/// basis assume.
class Step::TiedEquations {
 public:
  TiedEquations(const Model& model, double length, double floor) : lines_(model.lines) {
    const auto is_tied = [](const Line& line) { return line.is_tied(); };
    if (none_of(lines_, is_tied)) return;
    std::vector<std::size_t> tied = model.rising();
    drop_if(tied, [&](std::size_t k) { return !lines_[k].is_tied(); });
    const auto level = [&](std::size_t k) {
      return std::max({lines_[k].evidence.level, lines_[k].evidence.summed_level, floor});
    };
    weight_.resize(lines_.size());
    for (std::size_t i = 0; i < tied.size(); ++i) {
      for (std::size_t ahead = 0; ahead < tied.size(); ++ahead) {
        const std::size_t j = tied[i];
        const std::size_t k = tied[(i + ahead) % tied.size()];
        if (circular_distance(lines_[k].theta, lines_[j].theta) >= shared_noise_reach / length)
          break;
        weight_[j] = std::max(weight_[j], level(k));
        weight_[k] = std::max(weight_[k], level(j));
      }
    }
    for (double& weight : weight_) weight = weight > 0 ? 1 / std::sqrt(weight) : 0;
    for (const std::size_t k : tied) {
      for (std::size_t b = rank_; b < most_basic_frequencies; ++b) {
        if (lines_[k].integers[b] != 0) rank_ = b + 1;
      }
    }
    hessian_ = SmallMatrix(rank_, rank_);
  }

  /// Adds the equations H s = g of one group. Damped lines are never tied.
  void add(const std::vector<std::size_t>& group, const SmallMatrix& hessian,
           const double* gradient) {
    if (weight_.empty()) return;
    const std::size_t size = group.size();
    // Column b has the weighted integers of basic frequency b, and the last has H times one.
    columns_.assign((rank_ + 1) * size, 0);
    double* product = &columns_[rank_ * size];
    for (std::size_t b = 0; b < rank_; ++b) {
      double* column = &columns_[b * size];
      for (std::size_t k = 0; k < size; ++k) {
        column[k] = weight_[group[k]] * lines_[group[k]].integers[b];
        gradient_[b] += column[k] * weight_[group[k]] * gradient[k];
      }
    }
    for (std::size_t b = 0; b < rank_; ++b) {
      std::fill_n(product, size, 0);
      hessian.add_product(1, &columns_[b * size], product);
      for (std::size_t a = 0; a < rank_; ++a)
        hessian_(a, b) += std::inner_product(product, product + size, &columns_[a * size], 0.0);
    }
  }

  /// Sets the shift of each tied line, in bins.
  void solve(std::vector<double>& shifts) const {
    if (weight_.empty()) return;
    BasicFrequencies basis{};
    regularized_inverse(hessian_, shift_ridge).add_product(1, gradient_.data(), basis.data());
    const auto shift = [&](const Line& line) { return frequency_of(line.integers, basis, rank_); };
    double longest = longest_shift;
    for (const Line& line : lines_) {
      if (!std::isfinite(shift(line))) return;
      longest = std::max(longest, std::abs(shift(line)));
    }
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      if (lines_[k].is_tied()) shifts[k] = shift(lines_[k]) * longest_shift / longest;
    }
  }

 private:
  const std::vector<Line>& lines_;
  /// For each line, and 0 if it is free; empty if all are.
  std::vector<double> weight_;
  std::size_t rank_ = 0;
  std::vector<double> columns_;
  SmallMatrix hessian_;
  BasicFrequencies gradient_ = {};
};

Step::Step(const Design& design, const NoiseModel& noise, const Model& model,
           const std::vector<LineGroup>& groups, const Correlations& sums, double ridge)
    : design_(design),
      noise_(noise),
      channels_(model.channels()),
      amplitudes_(model.lines.size() * channels_),
      trend_(model.trend.size()),
      shifts_(model.lines.size()),
      decays_(model.lines.size()),
      refitted_(model.lines) {
  TiedEquations tied(model, design.length, noise.rounding_level());
  for (const LineGroup& group : groups) solve(group, sums, ridge, tied);
  tied.solve(shifts_);
  for (const LineGroup& group : groups) follow_shifts(group);
}

bool Step::is_usable() const {
  return all_of(amplitudes_, [](Complex change) { return is_finite(change); });
}

bool Step::is_negligible(double mean_level) const {
  const double to_height =
      design_.total_weight * squared_modulus(double(design_.record.parts()) / 2);
  const double spread = squared_modulus(2 * pi * design_.span / design_.length) / 12;
  const double floor = noise_.rounding_level() / 4;
  for (std::size_t k = 0; k < refitted_.size(); ++k) {
    const double height = to_height * noise_.squared_norm(refitted_[k].amplitudes.data());
    double gained = to_height * noise_.squared_norm(&amplitudes_[k * channels_]);
    gained += height * spread * squared_modulus(shifts_[k]);
    for (std::size_t i = 0; k == 0 && i < trend_.size(); ++i) {
      gained += to_height * squared_modulus(noise_.gain(i / design_.degree) * trend_[i]);
    }
    const double level = std::min(refitted_[k].evidence.level, mean_level);
    const bool is_faint = k > 0 && height < faint_height * level / double(channels_);
    if (gained > (is_faint ? faint_tolerance : step_tolerance) * level + floor) return false;
  }
  return true;
}

void Step::apply(double stride, Model& model) const {
  for (std::size_t k = 0; k < model.lines.size(); ++k) {
    Line& line = model.lines[k];
    line.theta += stride * shifts_[k] / design_.length;
    for (std::size_t c = 0; c < channels_; ++c)
      line.amplitudes[c] += stride * amplitudes_[k * channels_ + c];
    if (design_.fits_decay)
      set_decay(design_, line, line.decay + stride * 2 * pi * decays_[k] / design_.length);
  }
  for (std::size_t i = 0; i < trend_.size(); ++i) model.trend[i] += stride * trend_[i];
}

/// Adds a change to the terms of a group in one channel, and clears it.
void Step::take(const LineGroup& group, std::size_t c, Complex* change) {
  const std::size_t size = group.lines.size();
  for (std::size_t k = 0; k < size; ++k) amplitudes_[group.lines[k] * channels_ + c] += change[k];
  for (std::size_t j = 0; j < group.polynomials; ++j)
    trend_[c * design_.degree + j] += change[size + j];
  std::fill_n(change, group.terms(), 0);
}

/// Finds the change of the amplitudes at fixed frequencies, and the shifts of the free lines.
void Step::solve(const LineGroup& group, const Correlations& sums, double ridge,
                 TiedEquations& tied) {
  const std::size_t size = group.lines.size();
  work_.assign(3 * group.terms(), 0);
  Complex* plain = work_.data();
  Complex* sloped = plain + group.terms();
  Complex* change = sloped + group.terms();
  const std::size_t count = shift_count(design_, group);
  gradient_.assign(2 * count, 0);
  double* gradient = gradient_.data();
  for (std::size_t c = 0; c < channels_; ++c) {
    const Elimination& jacobian = group.jacobians[design_.jacobian_index[c]];
    const Complex* own = &sums.values[c * sums.stride];
    const double weight = squared_modulus(noise_.gain(c));
    for (std::size_t k = 0; k < size; ++k) {
      plain[k] = own[2 * group.lines[k]];
      sloped[k] = own[2 * group.lines[k] + 1];
    }
    std::copy_n(own + 2 * refitted_.size(), group.polynomials, plain + size);
    jacobian.inverse.add_product(1, doubles(plain), doubles(change));
    jacobian.left.add_product(-1, doubles(plain), doubles(sloped));
    for (std::size_t k = 0; k < size; ++k) {
      refitted_[group.lines[k]].amplitudes[c] += change[k];
      amplitude_gain_ += weight * times(std::conj(plain[k]), change[k]).real();
    }
    for (std::size_t i = 0; i < count; ++i) {
      const Complex slope = shift_slope(design_, group, refitted_, i, c);
      gradient[i] += weight * times(std::conj(slope), sloped[i % size]).real();
    }
    take(group, c, change);
  }

  double* shift = &gradient[count];
  SmallMatrix hessian = shift_hessian(design_, noise_, group, refitted_);
  tied.add(group.lines, hessian, gradient);
  const auto is_held = [&](std::size_t k) { return refitted_[k].is_held(); };
  if (count == size && all_of(group.lines, is_held)) return;
  inverse_over_free(std::move(hessian), group, refitted_, ridge).add_product(1, gradient, shift);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t k = group.lines[i % size];
    // A damped line is as much wider, and its linearisation holds as much further.
    const double reach = longest_shift * (1 + std::abs(refitted_[k].decay) * design_.length / pi);
    if (!std::isfinite(shift[i])) continue;
    (i < size ? shifts_ : decays_)[k] = std::clamp(shift[i], -reach, reach);
    shift_gain_ += gradient[i] * shift[i];
  }
}

/// Adds the changes of the amplitudes and the trend that go with the shifts.
void Step::follow_shifts(const LineGroup& group) {
  work_.assign(2 * group.terms(), 0);
  Complex* sloped = work_.data();
  Complex* change = sloped + group.terms();
  for (std::size_t c = 0; c < channels_; ++c) {
    for (std::size_t k = 0; k < group.lines.size(); ++k) {
      const std::size_t line = group.lines[k];
      sloped[k] = times({shifts_[line], decays_[line]}, per_bin(refitted_[line].amplitudes[c]));
    }
    group.jacobians[design_.jacobian_index[c]].right.add_product(-1, doubles(sloped),
                                                                 doubles(change));
    take(group, c, change);
  }
}

}  // namespace koopspec::detail
