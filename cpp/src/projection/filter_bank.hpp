#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "projection/projection_design.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {

/// The `outputs + span - 1` values of one channel that give `outputs` filtered ones.
template <class T>
struct InputBlock {
  const T* values = nullptr;
  std::size_t outputs = 0;
  /// The values that will be read next, which are prefetched meanwhile.
  const T* ahead = nullptr;
  std::size_t ahead_count = 0;
  /// shared_size() doubles, which prepare() fills for all the filters.
  double* shared = nullptr;
  /// Null, or carry_size() values that the previous stretch of the channel left, NaN where it left
  /// none. They spare a short stretch the sum over the whole span.
  Complex* carry = nullptr;
  /// If the block is so long that each transform of it is slow, the worker to poll between them.
  const Worker* worker = nullptr;
};

/// Filters of one span and one algorithm, on samples of type T. Threads share it, as it is
/// constant.
template <class T>
class FilterBank {
 public:
  FilterBank() = default;
  FilterBank(const FilterBank&) = delete;
  FilterBank& operator=(const FilterBank&) = delete;
  virtual ~FilterBank() = default;

  /// The most outputs of one stretch.
  [[nodiscard]] virtual std::size_t block() const = 0;
  [[nodiscard]] virtual std::size_t shared_size() const { return 0; }
  [[nodiscard]] virtual std::size_t work_size() const { return 0; }
  [[nodiscard]] virtual std::size_t carry_size() const { return 0; }

  virtual void prepare(const InputBlock<T>& /*stretch*/) const {}

  /// Writes the outputs of one filter: doubles if T and the filter are real, else (re, im) pairs.
  /// Returns false, the outputs being of no use, if the stretch holds a value that is not finite.
  virtual bool apply(const InputBlock<T>& stretch, std::size_t filter, double* work,
                     double* out) const = 0;
};

/// Overlap-save, for designs given by their coefficients. `outputs` is the number wanted of each
/// channel, or 0 for a stream.
template <class T>
std::unique_ptr<FilterBank<T>> overlap_save(const std::vector<FilterDesign>& designs,
                                            std::size_t outputs, const Execution& execution);

/// Running sums, for designs given by their lines.
template <class T>
std::unique_ptr<FilterBank<T>> running_sums(const std::vector<FilterDesign>& designs,
                                            std::size_t order);

}  // namespace koopspec::detail
