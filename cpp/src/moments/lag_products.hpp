#pragma once

#include <cstddef>
#include <optional>

#include "koopspec/sample_view.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

class Worker;

/// The lag sums of one channel with no gaps; the object is reusable work space.
template <class T>
class LagProducts {
 public:
  explicit LagProducts(std::size_t order) : order_(order) {}

  /// After this, compute() allocates nothing for up to `count` samples.
  void reserve(std::size_t count);

  /// sums[k] = the sum of (y[i] - shift) conj(y[i - k] - shift), k = 0..order, over the steps i of
  /// `samples`. `history` holds the `order` steps before them, or as many as there are.
  ///
  /// Returns the sum of y[i] - shift, or any finite number if no shift is given. If the result is
  /// not finite, there is a gap or an infinite sample, and `sums` is unspecified. `worker`, if
  /// given, is polled.
  T compute(const SampleView& history, const SampleView& samples, std::optional<T> shift, T* sums,
            const Worker* worker = nullptr);

 private:
  T term_by_term(const SampleView& history, const SampleView& samples, std::optional<T> shift,
                 T* sums);
  T by_fft(const SampleView& history, const SampleView& samples, std::optional<T> shift, T* sums,
           const Worker* worker);
  std::size_t largest_block(std::size_t count) const;
  std::size_t best_block(std::size_t count, bool has_history) const;

  std::size_t order_;
  /// The arguments and result of the last best_block().
  std::size_t planned_count_ = 0;
  bool planned_history_ = false;
  std::size_t planned_block_ = 0;
  Buffer<double> spectra_;
  Buffer<T> values_;
};

}  // namespace koopspec::detail
