#include "noise/whitener.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <type_traits>
#include <utility>

#include "kernels/dot.hpp"
#include "kernels/elementary.hpp"
#include "support/limits.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// Calls use(n) with the number of terms as a constant, unless there are none.
template <std::size_t Terms = ContinuousNoise::most_terms, class Use>
void with_terms(std::size_t terms, const Use& use) {
  if constexpr (Terms > 0) {
    if (terms == Terms) return use(std::integral_constant<std::size_t, Terms>{});
    with_terms<Terms - 1>(terms, use);
  }
}

using RowPair = double __attribute__((vector_size(2 * sizeof(double))));

/// Multiplies (x, y) by the matrix [re im; -im re].
template <class T>
void rotate_pair(double re, double im, T& x, T& y) {
  const T first = re * x + im * y;
  y = re * y - im * x;
  x = first;
}

/// Takes from x its part along a unit vector, and returns the size of that part.
double project_out(const double* direction, double* x, std::size_t count) {
  const double part = kernels::dot().real(direction, x, count);
  for (std::size_t n = 0; n < count; ++n) x[n] -= part * direction[n];
  return part;
}

}  // namespace

double NoiseTerm::density(double frequency) const {
  const double square = squared_modulus(2 * pi * frequency);
  if (theta == 0) return 2 * variance * rate / (rate * rate + square);
  const double natural = rate * rate + squared_modulus(2 * pi * theta);
  return 4 * variance * rate * natural /
         (squared_modulus(square - natural) + 4 * rate * rate * square);
}

Whitener::Whitener(const Sampling& sampling, ContinuousNoise model,
                   const std::vector<std::size_t>& gaps)
    : noise_(std::move(model)),
      count_(sampling.size()),
      transitions_(2 * noise_.terms.size() * count_),
      gains_(transitions_.size()),
      scales_(count_) {
  for (std::size_t j = 0; j < noise_.terms.size(); ++j) {
    const NoiseTerm& term = noise_.terms[j];
    double* re = &transitions_[2 * j * count_];
    double* im = re + count_;
    // The gains are not yet in use.
    double* steps = gains_.data();
    for (std::size_t n = 0; n + 1 < count_; ++n)
      steps[n] = sampling.times[n + 1] - sampling.times[n];
    if (term.theta > 0) kernels::elementary().phases(steps, count_, term.theta, re, im);
    kernels::elementary().exponentials(steps, count_, -term.rate, term.theta > 0 ? steps : re);
    for (std::size_t n = 0; term.theta > 0 && n < count_; ++n) {
      re[n] *= steps[n];
      im[n] *= steps[n];
    }
  }
  for (std::size_t n = 0; n < count_; ++n) scales_[n] = noise_.white_variance(sampling, n);
  for (const std::size_t n : gaps) scales_[n] = infinity;
  if (noise_.terms.empty()) {
    for (double& value : scales_) value = 1 / value;
  }
  with_terms(noise_.terms.size(), [&](auto terms) { factorise<terms()>(); });
  normalise();

  offset_basis_.resize((sampling.group_count - 1) * count_);
  for (std::size_t g = 0; g + 1 < sampling.group_count; ++g) {
    double* column = &offset_basis_[g * count_];
    for (std::size_t n = 0; n < count_; ++n) column[n] = sampling.group(n) == g + 1 ? 1 : 0;
    filter(column);
    const double whole = std::sqrt(kernels::dot().real(column, column, count_));
    for (std::size_t h = 0; h < g; ++h)
      offset_factors_[h].push_back(project_out(&offset_basis_[h * count_], column, count_));
    const double norm = std::sqrt(kernels::dot().real(column, column, count_));
    // A channel may have no sample in a group.
    const double inverse = norm > 1e-10 * whole ? 1 / norm : 0;
    for (std::size_t n = 0; n < count_; ++n) column[n] *= inverse;
    offset_factors_.push_back({inverse});
  }
}

/// Turns `scales_` from the white variances into the inverse variances of the innovations.
template <std::size_t Terms>
void Whitener::factorise() {
  constexpr std::size_t size = 2 * Terms;
  // The covariance of the state with the sample, and that of the state's prediction.
  std::array<double, size> stationary{};
  std::array<std::array<double, size>, size> known{};
  for (std::size_t j = 0; j < Terms; ++j) {
    const NoiseTerm& term = noise_.terms[j];
    stationary[2 * j] = term.variance;
    stationary[2 * j + 1] = term.theta > 0 ? term.variance * term.rate / (2 * pi * term.theta) : 0;
  }
  for (std::size_t n = 0; n < count_; ++n) {
    std::array<double, size> unknown = stationary;
    double variance = 0;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; j += 2) unknown[i] -= known[i][j];
      if (i % 2 == 0) variance += unknown[i];
    }
    const double inverse = scales_[n] = 1 / (scales_[n] + std::max(variance, 0.0));
    for (std::size_t i = 0; i < size; ++i) {
      gains_[n * size + i] = unknown[i] * inverse;
      for (std::size_t j = 0; j < size; ++j) known[i][j] += unknown[i] * unknown[j] * inverse;
    }
    for (std::size_t j = 0; j < size; j += 2) {
      const double re = transitions_[j * count_ + n];
      const double im = transitions_[(j + 1) * count_ + n];
      for (std::size_t i = 0; i < size; ++i) rotate_pair(re, im, known[j][i], known[j + 1][i]);
      for (std::size_t i = 0; i < size; ++i) rotate_pair(re, im, known[i][j], known[i][j + 1]);
    }
  }
}

void Whitener::normalise() {
  double total = 0;
  double present = 0;
  for (const double inverse : scales_) {
    total += inverse;
    present += inverse > 0 ? 1 : 0;
  }
  unit_ = present / total;
  // One logarithm serves for a run of factors.
  double product = 1;
  double logarithm = 0;
  for (double& scale : scales_) {
    scale = std::sqrt(scale * unit_);
    product *= scale > 0 ? scale : 1;
    if (product < 1e-100 || product > 1e100) logarithm += std::log(std::exchange(product, 1));
  }
  mean_log_scale_ = (logarithm + std::log(product)) / present;
}

/// Each step waits for the last, so two rows together take no longer than one.
template <std::size_t Terms, std::size_t Rows>
void Whitener::forward(double* x) const {
  constexpr std::size_t size = 2 * Terms;
  using Lanes = std::conditional_t<Rows == 1, double, RowPair>;
  std::array<Lanes, size> state{};
  for (std::size_t n = 0; n < count_; ++n) {
    Lanes innovation{};
    if constexpr (Rows == 1) {
      innovation = x[n];
    } else {
      innovation = RowPair{x[n], x[count_ + n]};
    }
    for (std::size_t j = 0; j < size; j += 2) innovation -= state[j];
    if constexpr (Rows == 1) {
      x[n] = innovation;
    } else {
      x[n] = innovation[0];
      x[count_ + n] = innovation[1];
    }
    for (std::size_t i = 0; i < size; ++i) state[i] += gains_[n * size + i] * innovation;
    for (std::size_t j = 0; j < size; j += 2) {
      rotate_pair(transitions_[j * count_ + n], transitions_[(j + 1) * count_ + n], state[j],
                  state[j + 1]);
    }
  }
}

template <std::size_t Terms>
void Whitener::backward(double* x) const {
  constexpr std::size_t size = 2 * Terms;
  std::array<double, size> state{};
  for (std::size_t n = count_; n-- > 0;) {
    for (std::size_t j = 0; j < size; j += 2) {
      rotate_pair(transitions_[j * count_ + n], -transitions_[(j + 1) * count_ + n], state[j],
                  state[j + 1]);
    }
    double value = x[n];
    for (std::size_t i = 0; i < size; ++i) value += gains_[n * size + i] * state[i];
    x[n] = value;
    for (std::size_t j = 0; j < size; j += 2) state[j] -= value;
  }
}

void Whitener::filter(double* x, std::size_t rows) const {
  with_terms(noise_.terms.size(), [&](auto terms) {
    for (std::size_t row = 0; row + 1 < rows; row += 2) forward<terms(), 2>(x + row * count_);
    if (rows % 2 == 1) forward<terms(), 1>(x + (rows - 1) * count_);
  });
  for (double* row = x; row < x + rows * count_; row += count_) {
    for (std::size_t n = 0; n < count_; ++n) row[n] *= scales_[n];
  }
}

void Whitener::whiten(double* x, std::size_t rows) const {
  filter(x, rows);
  for (double* row = x; row < x + rows * count_; row += count_) {
    for (std::size_t g = 0; g < offset_factors_.size(); ++g)
      project_out(&offset_basis_[g * count_], row, count_);
  }
}

void Whitener::transpose(double* x) const {
  for (std::size_t n = 0; n < count_; ++n) x[n] *= scales_[n];
  with_terms(noise_.terms.size(), [&](auto terms) { backward<terms()>(x); });
}

std::vector<double> Whitener::offsets(std::vector<double> x) const {
  filter(x.data());
  std::vector<double> found(offset_factors_.size() + 1);
  for (std::size_t g = offset_factors_.size(); g-- > 0;) {
    // A row of R starts with the inverse of its diagonal.
    const std::vector<double>& row = offset_factors_[g];
    double part = kernels::dot().real(&offset_basis_[g * count_], x.data(), count_);
    for (std::size_t h = 1; h < row.size(); ++h) part -= row[h] * found[g + 1 + h];
    found[g + 1] = part * row[0];
  }
  return found;
}

}  // namespace koopspec::detail
