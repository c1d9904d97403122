#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/moments.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

namespace detail {
struct StreamState;
}

enum class Field { real, complex };

/// The moments m_0..m_order of a stream of samples, in memory that does not grow with its length.
///
/// A plain value: copy it, join it to another, save it. How the stream is cut into calls changes
/// the moments only by rounding. A call that throws leaves the accumulator as it was.
///
/// Threads: const members may run at the same time; any other needs the object to itself.
/// Allocation: the first update() allocates the buffers. Later ones that bring one snapshot
/// allocate nothing and start no thread. Longer chunks may allocate work space, freed before they
/// return.
class MomentAccumulator {
 public:
  explicit MomentAccumulator(std::size_t order, std::size_t channels = 1,
                             Field field = Field::real);
  MomentAccumulator(const MomentAccumulator& other);
  MomentAccumulator(MomentAccumulator&& other) noexcept;
  MomentAccumulator& operator=(const MomentAccumulator& other);
  MomentAccumulator& operator=(MomentAccumulator&& other) noexcept;
  ~MomentAccumulator();

  /// Appends time steps to the current trajectory. Throws std::invalid_argument if a value is
  /// infinite, the channel count differs, or complex samples come to a real accumulator.
  void update(const SampleView& chunk, const Execution& execution);
  void update(const SampleView& chunk) {
    const bool plain = chunk.count == 1 && chunk.channels == 1 && chunk.mask == nullptr &&
                       chunk.type == ScalarType::float64 && !chunk.byte_swapped;
    if (!(plain && chunk.data != nullptr && try_push(chunk.data, Field::real))) append(chunk);
  }
  /// Appends one sample of a single channel.
  void update(double sample) {
    if (!try_push(&sample, Field::real)) append(sample);
  }
  void update(Complex sample) {
    if (!try_push(&sample, Field::complex)) append(sample);
  }

  /// Later samples start a new trajectory: no product spans the break.
  void end_trajectory();
  /// Appends `later`, whose first trajectory continues the current one: products across the joint
  /// count.
  void extend(const MomentAccumulator& later);
  /// Pools an independent run: no product joins the two, and update() goes on continuing this
  /// accumulator's current trajectory.
  void merge(const MomentAccumulator& other);

  /// channels * (order + 1) values, one channel after another. T is Complex, or double if the field
  /// is real. With `center`, the moments of y - mean(y). The tapered estimator needs the length of
  /// the record in advance, so it is refused here.
  template <class T = Complex>
  std::vector<T> moments(bool center = false, Estimator estimator = Estimator::unbiased) const;
  /// The number of products at each lag, laid out as moments(). Lag 0 counts the samples present.
  std::vector<double> pairs() const;
  /// The mean of each channel; 0 for one with no samples.
  std::vector<Complex> mean() const;

  std::size_t order() const;
  std::size_t channels() const;
  Field field() const;
  /// Time steps taken in, gaps included.
  std::uint64_t count() const;
  /// Trajectories that hold at least one time step.
  std::uint64_t trajectories() const;

  /// The checkpoint format of docs/formats.md.
  std::string to_bytes() const;
  /// Throws std::invalid_argument for a truncated, corrupt or newer checkpoint.
  static MomentAccumulator from_bytes(std::string_view bytes);
  /// Atomic: after a kill or a full disk, `path` holds the old file or the new one, whole. Paths
  /// are UTF-8. A failure of the file system throws std::system_error.
  void save(const std::string& path) const;
  static MomentAccumulator load(const std::string& path);

 private:
  class Impl;
  friend class CrossMomentAccumulator;

  /// The end of the samples that wait to be processed, and how far one channel of each Field may
  /// go.
  struct Cursor {
    double* next;
    std::array<double*, 2> end;
  };

  /// A call into the library would cost several times the work on one sample, so this part is
  /// inline. It tests for infinity on the bits, which a caller's -ffast-math cannot drop.
  bool try_push(const void* sample, Field kind) {
    const std::size_t parts = kind == Field::complex ? 2 : 1;
    std::array<std::uint64_t, 2> bits{};
    std::memcpy(bits.data(), sample, parts * sizeof(double));
    constexpr std::uint64_t infinity = 0xffe0000000000000;
    double* const next = cursor_->next;
    if (next >= cursor_->end[parts - 1] || bits[0] << 1U == infinity || bits[1] << 1U == infinity) {
      return false;
    }
    std::memcpy(next, bits.data(), parts * sizeof(double));
    cursor_->next = next + parts;
    return true;
  }

  void append(const SampleView& chunk);
  void append(double sample);
  void append(Complex sample);

  detail::StreamState completed() const;

  explicit MomentAccumulator(detail::StreamState state);
  explicit MomentAccumulator(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
  Cursor* cursor_;
};

}  // namespace koopspec
