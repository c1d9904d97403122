#include "analysis/gap_filling.hpp"

#include <algorithm>
#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// a b for any mix of real and complex factors.
template <class A, class B>
auto mixed_times(A a, B b) {
  if constexpr (std::is_same_v<A, B>) {
    return times(a, b);
  } else {
    return a * b;
  }
}

/// Bits that look random, from the finaliser of the SplitMix generator.
std::uint64_t scrambled(std::uint64_t x) {
  x *= 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

}  // namespace

template <class T>
T GapFilling<T>::precision(std::size_t i, std::size_t j) const {
  // By the Gohberg-Semencul formula, the sum of products is cut short near either end.
  const std::size_t low = std::min(i, j);
  const std::size_t high = std::max(i, j);
  const T entry =
      partial_products_[(high - low) * (order_ + 1) + std::min({order_, low, count_ - 1 - high})];
  return i >= j ? entry : conjugate(entry);
}

template <class T>
void GapFilling<T>::prepare(const Autoregression& model, const std::vector<std::size_t>& missing,
                            std::size_t count) {
  order_ = count >= 2 * model.order() ? model.order() : 0;
  count_ = count;
  innovation_ = model.innovation;
  missing_ = &missing;
  // The ridge caps the density that the model can claim, so that rounding leaves Q definite.
  double ridge = 0;
  for (const Complex coefficient : model.polynomial) ridge += 1e-12 * squared_modulus(coefficient);
  partial_products_.clear();
  stencil_.resize(2 * order_ + 1);
  for (std::size_t d = 0; d <= order_; ++d) {
    Complex sum = d == 0 && order_ > 0 ? ridge : 0;
    for (std::size_t k = 0; k <= order_; ++k) {
      if (k + d <= order_) sum += std::conj(model.polynomial[k]) * model.polynomial[k + d];
      partial_products_.push_back(narrow<T>(sum));
    }
    stencil_[order_ - d] = narrow<T>(sum);
    stencil_[order_ + d] = narrow<T>(std::conj(sum));
  }

  factor_.clear();
  row_start_.assign(1, 0);
  inverse_diagonal_.clear();
  std::size_t first = 0;
  for (std::size_t i = 0; i < missing.size(); ++i) {
    while (missing[i] - missing[first] > order_) ++first;
    factor_.resize(factor_.size() + i - first);
    row_start_.push_back(factor_.size());
    T* row = factor_.data() + row_start_[i];
    double pivot = std::real(precision(missing[i], missing[i]));
    for (std::size_t j = first; j < i; ++j) {
      const T* other = factor_.data() + row_start_[j + 1] - (j - first);
      T entry = precision(missing[i], missing[j]);
      for (std::size_t k = 0; k < j - first; ++k) entry -= times(row[k], conjugate(other[k]));
      row[j - first] = entry * inverse_diagonal_[j];
      pivot -= squared_modulus(row[j - first]);
    }
    inverse_diagonal_.push_back(1 / std::sqrt(std::max(pivot, ridge)));
  }
}

template <class T>
template <class Value, class Sample>
Value GapFilling<T>::times_precision(std::size_t n, const Sample& sample) const {
  Value sum = 0;
  if (is_interior(n)) {
    for (std::size_t d = 0; d <= 2 * order_; ++d) {
      sum += mixed_times(stencil_[d], sample(n - order_ + d));
    }
    return sum;
  }
  for (std::size_t j = n - std::min(n, order_); j < std::min(n + order_ + 1, count_); ++j) {
    sum += mixed_times(precision(n, j), sample(j));
  }
  return sum;
}

template <class T>
template <class Value>
void GapFilling<T>::back_substitute(Value* values) const {
  for (std::size_t i = inverse_diagonal_.size(); i-- > 0;) {
    const Value value = values[i] *= inverse_diagonal_[i];
    Value* earlier = values + i - (row_start_[i + 1] - row_start_[i]);
    for (std::size_t k = row_start_[i]; k < row_start_[i + 1]; ++k) {
      *earlier++ -= mixed_times(conjugate(factor_[k]), value);
    }
  }
}

template <class T>
template <class Value>
void GapFilling<T>::solve(Value* values) const {
  for (std::size_t i = 0; i < inverse_diagonal_.size(); ++i) {
    const Value* earlier = values + i - (row_start_[i + 1] - row_start_[i]);
    Value value = values[i];
    for (std::size_t k = row_start_[i]; k < row_start_[i + 1]; ++k) {
      value -= mixed_times(factor_[k], *earlier++);
    }
    values[i] = value * inverse_diagonal_[i];
  }
  back_substitute(values);
}

template <class T>
void GapFilling<T>::store(const std::vector<T>& values, StridedSeries series) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    double* sample = series.values + (*missing_)[i] * series.step;
    sample[0] = std::real(values[i]);
    if constexpr (is_complex<T>) sample[series.imaginary] = values[i].imag();
  }
}

template <class T>
void GapFilling<T>::fill(StridedSeries series) const {
  std::vector<T> values(missing_->size());
  store(values, series);
  if (order_ == 0) return;
  const auto sample = [series](std::size_t n) {
    const double* at = series.values + n * series.step;
    return narrow<T>({at[0], is_complex<T> ? at[series.imaginary] : 0});
  };
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = -times_precision<T>((*missing_)[i], sample);
  }
  solve(values.data());
  store(values, series);
}

template <class T>
void GapFilling<T>::draw_error(StridedSeries series, std::uint64_t seed) const {
  // Only second moments of the draw are used, and random signs give those with the least scatter.
  const double size = std::sqrt(innovation_ / parts<T>);
  std::vector<T> values(missing_->size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::uint64_t bits = scrambled(scrambled(seed + 1) + i);
    values[i] = size * narrow<T>({double(bits & 2U) - 1, double(bits >> 1U & 2U) - 1});
  }
  back_substitute(values.data());
  store(values, series);
}

template <class T>
void GapFilling<T>::filling_error(const double* row, Complex* error) const {
  for (std::size_t i = 0; i < missing_->size(); ++i) {
    error[i] = times_precision<T>((*missing_)[i], [row](std::size_t n) { return row[n]; });
  }
  solve(error);
}

template <class T>
void GapFilling<T>::filling_error(double theta, const Complex* wave, double start, double length,
                                  Complex* plain, Complex* sloped) const {
  // The error is Q_mm^-1 (Q x)_m, and a wave passes through Q with only a change of amplitude.
  std::vector<Complex> turns(2 * order_ + 1);
  for (std::size_t d = 0; d < turns.size(); ++d) {
    turns[d] = unit_phase(theta * (double(d) - double(order_)));
  }
  const auto responses = [&](std::size_t n) {
    const auto turn = [&](std::size_t j) { return turns[j + order_ - n]; };
    const auto moment = [&](std::size_t j) { return turn(j) * ((double(j) - double(n)) / length); };
    return std::pair(times_precision<Complex>(n, turn), times_precision<Complex>(n, moment));
  };
  const auto interior = responses(order_);
  const double scale = 1 / length;
  for (std::size_t i = 0; i < missing_->size(); ++i) {
    const std::size_t n = (*missing_)[i];
    const auto [response, delay] = is_interior(n) ? interior : responses(n);
    plain[i] = times(wave[i], response);
    sloped[i] = times(wave[i], response * ((start + double(n)) * scale) + delay);
  }
  if (order_ == 0) return;
  solve(plain);
  solve(sloped);
}

template class GapFilling<double>;
template class GapFilling<Complex>;

}  // namespace koopspec::detail
