#pragma once

#include <cstddef>
#include <cstdint>

#include "moments/lag_products.hpp"
#include "moments/lag_sums.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// Says which lag sums are wanted.
struct LagSumOptions {
  std::size_t order = 0;
  /// Centre near the mean, and fill in the slopes. Otherwise the centre and the slopes are zero.
  bool centered = false;
  /// The length of the tapered record, or 0 for no taper. Under a taper, `pairs` holds the window's
  /// lag sums.
  std::uint64_t taper_length = 0;
};

/// Where a segment lies in its record, for the taper and for messages.
struct SegmentPosition {
  std::uint64_t step = 0;
  std::size_t channel = 0;
  std::size_t channels = 1;
};

/// The taper of a record of `length` steps at steps [first, first + count). Its peak is 1.
void taper_window(std::uint64_t first, std::size_t count, std::uint64_t length, double* window);

/// The LagSums of a stretch of one channel, gaps and all; the object is reusable work space.
template <class T>
class SegmentSums {
 public:
  explicit SegmentSums(const LagSumOptions& options)
      : options_(options), products_(options.order) {}

  /// After this, compute() allocates nothing for up to `count` samples.
  void reserve(std::size_t count);

  /// Counts each pair whose later step is in `samples`. `history` holds the `order` steps before
  /// them, or as many as there are. Throws std::invalid_argument for an infinite sample.
  void compute(const SampleView& history, const SampleView& samples,
               const SegmentPosition& position, const LagSums<T>& sums, const Worker* worker);

 private:
  T pilot_mean(const SampleView& samples);
  void fill_slopes(const SampleView& history, const SampleView& samples, T total,
                   const LagSums<T>& sums);
  void compute_weighted(const SampleView& history, const SampleView& samples,
                        const SegmentPosition& position, const LagSums<T>& sums,
                        const Worker* worker);

  LagSumOptions options_;
  LagProducts<T> products_;
  Buffer<T> values_;
  Buffer<double> window_;
  /// The steps that window_ covers; channels share it.
  std::uint64_t window_first_ = 0;
  std::size_t window_count_ = 0;
};

}  // namespace koopspec::detail
