#include "moments/segment_sums.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/convert.hpp"
#include "support/gather.hpp"

namespace koopspec::detail {
namespace {

/// The unit u in the definition of LagSums::slopes(part): 1, then i.
template <class T>
T unit(std::size_t part) {
  return narrow<T>(part == 0 ? Complex(1, 0) : Complex(0, 1));
}

/// The mean of the values that are not gaps, or NaN. It is exact for a constant.
template <class T>
T mean_of_present(const T* values, std::size_t count) {
  const T* const end = values + count;
  const T* first = std::find_if(values, end, [](T x) { return !is_gap(x); });
  if (first == end) return std::nan("");
  T total = 0;
  double present = 0;
  for (const T* value = first; value != end; ++value) {
    if (is_gap(*value)) continue;
    total += *value - *first;
    present += 1;
  }
  return *first + total / present;
}

}  // namespace

void taper_window(std::uint64_t first, std::size_t count, std::uint64_t length, double* window) {
  for (std::size_t i = 0; i < count; ++i) {
    const double t = static_cast<double>(first + i + 1) / static_cast<double>(length + 1);
    const double exponent = 4 - 1 / (t * (1 - t));
    // The window is cut to zero far below rounding, so that no product is subnormal.
    window[i] = exponent < -100 ? 0 : std::exp(exponent);
  }
}

template <class T>
void SegmentSums<T>::reserve(std::size_t count) {
  products_.reserve(count);
  values_.reserve(2 * (count + options_.order) + options_.order + 1);
}

/// The mean of a few samples spread over the segment.
template <class T>
T SegmentSums<T>::pilot_mean(const SampleView& samples) {
  std::array<T, 16> few;
  const std::size_t stride = ceil_divide(samples.count, few.size());
  SampleView spread = samples;
  spread.count = ceil_divide(samples.count, stride);
  spread.time_stride *= static_cast<std::ptrdiff_t>(stride);
  spread.mask_time_stride *= static_cast<std::ptrdiff_t>(stride);
  gather(spread, few.data(), 0);
  return mean_of_present(few.data(), spread.count);
}

template <class T>
void SegmentSums<T>::compute(const SampleView& history, const SampleView& samples,
                             const SegmentPosition& position, const LagSums<T>& sums,
                             const Worker* worker) {
  if (options_.taper_length > 0) return compute_weighted(history, samples, position, sums, worker);
  sums.center() = options_.centered ? pilot_mean(samples) : 0;
  const auto shift = options_.centered ? std::optional(sums.center()) : std::nullopt;
  const T total = products_.compute(history, samples, shift, sums.products(), worker);
  if (!is_finite(total)) return compute_weighted(history, samples, position, sums, worker);

  const std::size_t lags = options_.order + 1;
  const std::size_t reached = std::min(lags, history.count + samples.count);
  double* const pairs = sums.pairs();
  std::fill_n(pairs, history.count + 1, static_cast<double>(samples.count));
  for (std::size_t k = history.count + 1; k < reached; ++k) {
    pairs[k] = static_cast<double>(static_cast<std::int64_t>(samples.count + history.count - k));
  }
  std::fill(pairs + reached, pairs + lags, 0.0);
  std::fill(sums.products() + reached, sums.products() + lags, T(0));
  std::fill(sums.slopes(0), sums.slopes(parts<T>), T(0));
  if (options_.centered) fill_slopes(history, samples, total, sums);
}

/// With no gaps, going from one lag to the next changes each sum of samples only at its ends.
template <class T>
void SegmentSums<T>::fill_slopes(const SampleView& history, const SampleView& samples, T total,
                                 const LagSums<T>& sums) {
  const std::size_t known = history.count;
  const std::size_t last_lag = std::min(options_.order, known + samples.count - 1);
  const std::size_t from_samples = std::min(last_lag, samples.count);
  // `start` is the history and then the first samples; `end` is the last last_lag steps of both.
  T* const start = values_.reserve(2 * options_.order + 1);
  T* const end = start + options_.order;
  gather(history, start, 0);
  if (last_lag > known) gather(samples.rows(0, last_lag - known), start + known, 0);
  const std::size_t from_history = last_lag - from_samples;
  std::copy_n(start + known - from_history, from_history, end);
  gather(samples.rows(samples.count - from_samples, from_samples), end + from_history, 0);

  const T center = sums.center();
  T later = total;
  T earlier = total;
  for (std::size_t k = 0;; ++k) {
    for (std::size_t p = 0; p < parts<T>; ++p) {
      sums.slopes(p)[k] =
          times(conjugate(unit<T>(p)), later) + times(unit<T>(p), conjugate(earlier));
    }
    if (k == last_lag) return;
    const T leaving = end[last_lag - 1 - k];
    if (k < known) {
      earlier += start[known - 1 - k] - leaving;
    } else {
      later -= start[k] - center;
      earlier -= leaving - center;
    }
  }
}

/// With a weight w on each sample, 0 at a gap, the products are the lag sums R of w y, and the
/// pairs those of w. The slopes are the cross terms of R(w y + u w).
template <class T>
void SegmentSums<T>::compute_weighted(const SampleView& history, const SampleView& samples,
                                      const SegmentPosition& position, const LagSums<T>& sums,
                                      const Worker* worker) {
  const std::size_t known = history.count;
  const std::size_t length = known + samples.count;
  const std::size_t lags = options_.order + 1;
  const std::uint64_t first = position.step - known;
  T* const y = values_.reserve(2 * length + lags);
  T* const w = y + length;
  T* const scratch = w + length;
  gather(history, y, 0);
  gather(samples, y + known, 0);
  const bool tapered = options_.taper_length > 0;
  if (tapered && (first != window_first_ || length != window_count_)) {
    taper_window(first, length, options_.taper_length, window_.reserve(length));
    window_first_ = first;
    window_count_ = length;
  }

  const std::size_t infinite = kernels::convert().find_infinity(doubles(y), length * parts<T>);
  if (infinite < length * parts<T>) {
    throw_infinite_sample(first + infinite / parts<T>, position.channel, position.channels);
  }
  const T center = options_.centered ? mean_of_present(y, length) : 0;
  sums.clear();
  if (is_gap(center)) return;
  for (std::size_t i = 0; i < length; ++i) {
    const bool gap = is_gap(y[i]);
    const double weight = gap ? 0 : tapered ? window_[i] : 1;
    w[i] = weight;
    y[i] = ((gap ? center : y[i]) - center) * weight;
  }
  const auto lag_sums = [&](const T* values, T* out) {
    const T total = products_.compute({values, known}, {values + known, samples.count},
                                      std::nullopt, out, worker);
    if (!is_finite(total)) std::fill_n(out, lags, total);  // Overflow, which the reader reports.
  };
  sums.center() = center;
  lag_sums(y, sums.products());
  lag_sums(w, scratch);
  double* const pairs = sums.pairs();
  for (std::size_t k = 0; k < lags; ++k) {
    pairs[k] = tapered ? std::real(scratch[k]) : std::floor(std::real(scratch[k]) + 0.5);
  }

  double energy = 0;
  for (std::size_t i = 0; options_.centered && i < length; ++i) energy += squared_modulus(y[i]);
  if (energy > 0 && pairs[0] > 0) {
    // w is given the size of y, so that neither is lost in the other's rounding.
    const double size = std::sqrt(energy / static_cast<double>(length));
    T added = 0;
    for (std::size_t p = 0; p < parts<T>; ++p) {
      const T step = size * unit<T>(p) - std::exchange(added, size * unit<T>(p));
      for (std::size_t i = 0; i < length; ++i) y[i] += step * std::real(w[i]);
      lag_sums(y, scratch);
      for (std::size_t k = 0; k < lags; ++k) {
        sums.slopes(p)[k] = (scratch[k] - sums.products()[k]) / size - size * pairs[k];
      }
    }
  }
  for (std::size_t k = 0; k < lags; ++k) {
    if (pairs[k] != 0) continue;
    sums.products()[k] = 0;
    for (std::size_t p = 0; p < parts<T>; ++p) sums.slopes(p)[k] = 0;
  }
}

template class SegmentSums<double>;
template class SegmentSums<Complex>;

}  // namespace koopspec::detail
