#include "analysis/gap_filling.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/gap_panels.hpp"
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
Value GapFilling<T>::row_product(std::size_t n, const Sample& sample) const {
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
void GapFilling<T>::back_substitute(T* values) const {
  for (std::size_t i = inverse_diagonal_.size(); i-- > 0;) {
    const T value = values[i] *= inverse_diagonal_[i];
    T* earlier = values + i - (row_start_[i + 1] - row_start_[i]);
    for (std::size_t k = row_start_[i]; k < row_start_[i + 1]; ++k) {
      *earlier++ -= times(conjugate(factor_[k]), value);
    }
  }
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
    const T* earlier = values.data() + i - (row_start_[i + 1] - row_start_[i]);
    T value = -row_product<T>((*missing_)[i], sample);
    for (std::size_t k = row_start_[i]; k < row_start_[i + 1]; ++k) {
      value -= times(factor_[k], *earlier++);
    }
    values[i] = value * inverse_diagonal_[i];
  }
  back_substitute(values.data());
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
T GapFilling<T>::times_precision(std::size_t n, const double* row) const {
  return row_product<T>(n, [row](std::size_t j) { return row[j]; });
}

template <class T>
std::pair<Complex, Complex> GapFilling<T>::wave_response(std::size_t n, double theta,
                                                         double length) const {
  const std::size_t first = n - std::min(n, order_);
  const Complex step = unit_phase(theta);
  Complex turn = unit_phase(theta * (double(first) - double(n)));
  Complex gain = 0;
  Complex delay = 0;
  for (std::size_t j = first; j < std::min(n + order_ + 1, count_); ++j, turn = times(turn, step)) {
    const Complex term = mixed_times(precision(n, j), turn);
    gain += term;
    delay += term * (double(j) - double(n));
  }
  return {gain, delay / length};
}

template <class T>
void GapFilling<T>::solve_panel(double* panel) const {
  if (order_ == 0) return;
  kernels::gap_panels().solve({doubles(factor_.data()), is_complex<T>, row_start_.data(),
                               inverse_diagonal_.data(), inverse_diagonal_.size()},
                              panel);
}

template class GapFilling<double>;
template class GapFilling<Complex>;

}  // namespace koopspec::detail
