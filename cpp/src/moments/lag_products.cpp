// The samples are cut into blocks that fill a transform, with no padding and no overlap. Summing
// the blocks' power spectra and inverting once gives their circular lag sums, which BoundaryTerms
// then corrects. The history is one more tail, of a block that has no head.

#include "moments/lag_products.hpp"

#include <algorithm>
#include <limits>

#include "fourier/fft.hpp"
#include "kernels/short_lags.hpp"
#include "moments/boundary_terms.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {
namespace {

/// The memory that a view of one channel spans, if it is packed closely enough to be worth
/// fetching.
std::size_t bytes_spanned(const SampleView& view) {
  const bool packed = view.time_stride > 0 && view.time_stride <= 32;
  return packed ? view.count * static_cast<std::size_t>(view.time_stride) : 0;
}

/// The history, with `padding` before it to make up `count` values.
template <class T>
void gather_padded(const SampleView& history, std::size_t count, T padding, T* out) {
  gather(history, std::fill_n(out, count - history.count, padding), 0);
}

/// The imaginary part of lag k pairs doubles that are 2k + 1 apart.
template <class T>
std::size_t last_lag_in_doubles(std::size_t order) {
  return is_complex<T> ? 2 * order + 1 : order;
}

}  // namespace

template <class T>
std::size_t LagProducts<T>::largest_block(std::size_t count) const {
  const std::size_t worthwhile = std::max(8 * order_, 32768 / parts<T>);
  return ConvolutionFft<T>::size_for(std::min(count + order_, worthwhile));
}

template <class T>
std::size_t LagProducts<T>::best_block(std::size_t count, bool has_history) const {
  std::size_t best = 0;
  double least = std::numeric_limits<double>::infinity();
  for (std::size_t block = ConvolutionFft<T>::size_for(order_ + 1);; block *= 2) {
    const std::size_t blocks = ceil_divide(count, block);
    const std::size_t boundaries =
        blocks - (blocks * block - count >= order_ ? 1 : 0) + (has_history ? 1 : 0);
    const double cost = static_cast<double>(blocks + 1) * ConvolutionFft<T>::cost(block) +
                        BoundaryTerms<T>::cost(order_, boundaries);
    if (cost < least) {
      least = cost;
      best = block;
    }
    if (block >= largest_block(count)) return best;
  }
}

template <class T>
void LagProducts<T>::reserve(std::size_t count) {
  const std::size_t block = largest_block(count);
  // Making the largest transform makes the twiddles of all the others.
  const ConvolutionFft<T> largest(std::max(block, 2 * order_));
  spectra_.reserve(largest.spectrum_size() * 3 / 2 + BoundaryTerms<T>::workspace_size(order_));
  values_.reserve(block + order_);
}

template <class T>
T LagProducts<T>::compute(const SampleView& history, const SampleView& samples,
                          std::optional<T> shift, T* sums, const Worker* worker) {
  if (last_lag_in_doubles<T>(order_) <= kernels::max_short_lag)
    return term_by_term(history, samples, shift, sums);
  return by_fft(history, samples, shift, sums, worker);
}

template <class T>
T LagProducts<T>::term_by_term(const SampleView& history, const SampleView& samples,
                               std::optional<T> shift, T* sums) {
  const T* const direct = in_place<T>(samples);
  const std::size_t block = std::min<std::size_t>(samples.count, direct != nullptr ? 32768 : 2048);
  T* const converted = values_.reserve(std::max(history.count, direct != nullptr ? 0 : block));
  const kernels::Shift center = shift_by(shift.value_or(0));
  kernels::ShortLagSums parity;
  gather(history, converted, 0);
  const std::size_t known = history.count * parts<T>;
  for (std::size_t i = 0; i < known; ++i) {
    if (!is_finite(doubles(converted)[i])) return std::nan("");
    parity.before[kernels::max_short_lag - known + i] =
        doubles(converted)[i] - (i % 2 == 0 ? center.even : center.odd);
  }
  const auto whole = [&](std::size_t lag) {
    return parity.products[lag][0] + parity.products[lag][1];
  };
  for (std::size_t first = 0; first < samples.count; first += block) {
    const std::size_t length = std::min(block, samples.count - first);
    if (direct == nullptr) gather(samples.rows(first, length), converted, 0);
    kernels::short_lags().add(doubles(direct != nullptr ? direct + first : converted),
                              length * parts<T>, shift ? &center : nullptr,
                              last_lag_in_doubles<T>(order_), parity);
    if (!is_finite(whole(0))) return std::nan("");
  }
  for (std::size_t k = 0; k <= order_; ++k) {
    const bool has_imaginary = is_complex<T> && k > 0;
    const double imaginary =
        has_imaginary ? parity.products[2 * k + 1][1] - parity.products[2 * k - 1][0] : 0;
    sums[k] = narrow<T>({whole(k * parts<T>), imaginary});
  }
  return is_complex<T> ? narrow<T>({parity.total[0], parity.total[1]})
                       : parity.total[0] + parity.total[1];
}

template <class T>
T LagProducts<T>::by_fft(const SampleView& history, const SampleView& samples,
                         std::optional<T> shift, T* sums, const Worker* worker) {
  using Fft = ConvolutionFft<T>;
  const std::size_t count = samples.count;
  if (count != planned_count_ || (history.count > 0) != planned_history_ || planned_block_ == 0) {
    planned_count_ = count;
    planned_history_ = history.count > 0;
    planned_block_ = best_block(count, planned_history_);
  }
  const Fft fft(planned_block_);
  const std::size_t block = fft.size();
  const std::size_t size = fft.spectrum_size();
  const std::size_t room = BoundaryTerms<T>::workspace_size(order_);
  double* const power = spectra_.reserve(size / 2 + room + std::max(size, room / 3));
  double* const work = power + size / 2 + room;
  T* const kept = values_.reserve(block + order_);
  T* const converted = kept + order_;
  std::fill_n(power, size / 2, 0.0);

  BoundaryTerms<T> boundaries(order_, shift, power + size / 2);
  // The head of the block that gave the last tail.
  typename BoundaryTerms<T>::Samples head;
  bool has_tail = history.count > 0;
  if (has_tail) {
    gather_padded(history, order_, shift.value_or(0), kept);
    boundaries.set_tail({kept, order_});
  }

  const T* const direct = in_place<T>(samples);
  T total = 0;
  for (std::size_t first = 0; first < count; first += block) {
    const std::size_t length = std::min(block, count - first);
    if (direct == nullptr) gather(samples.rows(first, length), converted, 0);
    const T* const y = direct != nullptr ? direct + first : converted;
    // The last block fetches past the end, where the next channel or segment usually lies.
    const SampleView next = samples.rows(first + length, length);
    total += fft.add_power(
        typename Fft::Input(y, length, shift).prefetching(next.data, bytes_spanned(next)), work,
        power);
    if (!is_finite(total)) return total;
    const std::size_t head_length = std::min(order_, length);
    if (has_tail) boundaries.join({y, head_length}, head, work);
    has_tail = length + order_ > block;
    if (has_tail) {
      boundaries.set_tail({y + block - order_, length + order_ - block});
      if (direct == nullptr) std::copy_n(y, head_length, kept);
      head = {direct == nullptr ? kept : y, head_length};
    }
    if (worker != nullptr && block >= 65536) worker->poll();
  }
  if (has_tail) boundaries.join({}, head, work);

  fft.inverse_power(power, work, {sums, order_ + 1});
  if (!boundaries.add_to(sums)) return std::nan("");
  sums[0] = std::real(sums[0]);
  return total;
}

template class LagProducts<double>;
template class LagProducts<Complex>;

}  // namespace koopspec::detail
