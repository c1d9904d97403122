#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "projection/filter_bank.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {

/// Where filtered steps go: step `first_step` of the record is row 0 of every output.
struct Destination {
  /// One for each region.
  const ProjectionOutput* outputs;
  std::uint64_t first_step;
};

/// Sets rows [first, end) of an output to NaN.
void fill_rows_with_nan(const ProjectionOutput& output, std::size_t channels, std::size_t first,
                        std::size_t end);

/// Runs a FilterBank over samples of any type and layout: cuts them into stretches, spreads those
/// over threads, deals with gaps, and lays the results out.
template <class T>
class FilterPass {
 public:
  /// `designs` share a span and an algorithm, and designs[i] belongs to output regions[i]. `steps`
  /// is the length of the record, or 0 for a stream.
  FilterPass(const std::vector<FilterDesign>& designs, std::vector<std::size_t> regions,
             std::size_t order, std::size_t channels, std::size_t steps, std::optional<T> fill,
             const Execution& execution);

  [[nodiscard]] std::size_t before() const { return before_; }

  /// Writes every step whose sum lies inside `samples`, which start at step `start` of the record.
  /// With `carry`, running sums go on from the last call, whose steps these must follow.
  void run(const SampleView& samples, std::uint64_t start, const Destination& destination,
           const Execution& execution, bool carry = false);

  /// Makes the next call start its running sums afresh.
  void drop_carry();

 private:
  struct Job;

  /// One thread's work space, with a slot for each channel of a group.
  struct Scratch {
    Buffer<T> values;
    Buffer<std::uint8_t> gaps;
    Buffer<double> shared;
    Buffer<double> results;
    Buffer<double> work;
  };

  void reserve(Scratch& scratch) const;
  void run_task(const Job& job, std::size_t task, const Worker& worker);
  void run_block(const Job& job, std::size_t first, std::size_t channel, const Worker& worker);
  void repair(const Job& job, std::size_t first, std::size_t channel, InputBlock<T>& stretch,
              T* copy, std::uint8_t* gaps) const;

  std::unique_ptr<FilterBank<T>> bank_;
  std::vector<std::size_t> regions_;
  /// The number of doubles in one value of each filter's result.
  std::vector<std::size_t> result_parts_;
  std::size_t before_;
  std::size_t span_;
  std::size_t channels_;
  std::optional<T> fill_;
  /// These count the outputs in a block, the channels in a group, and the values in a slot.
  std::size_t block_;
  std::size_t group_;
  std::size_t pitch_;
  std::vector<Complex> carries_;
  std::vector<Scratch> scratch_;
};

}  // namespace koopspec::detail
