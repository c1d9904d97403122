#pragma once

// Spectral projections along a trajectory: with N the order,
//
//     (P y)[j] = sum over k = -N..N of alpha_k y[j + k],
//
// where sum alpha_k exp(2 pi i theta k) tends to the indicator function of a Region as N grows.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/region.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// The taper on the coefficients. Fejér's is the paper's; the others leak far less.
enum class Window { fejer, hann, blackman_harris };

struct ProjectionOptions {
  /// The time between samples. Regions must lie within the Nyquist frequency, 0.5 / dt, of zero.
  double dt = 1.0;
  Window window = Window::fejer;
  /// Average lines, and the corrections at the ends of bands, over -N..N and not over 0..N. Windows
  /// other than Fejér's always do.
  bool two_sided = false;
  /// Stands in for missing samples. Without it, a value whose sum takes in a gap is NaN.
  std::optional<Complex> fill = std::nullopt;
};

/// The caller's memory for one projection; it must not overlap the samples.
///
/// Channel c at step i goes to `values[i * channels + c]`, or, given a pitch, to
/// `values[c * pitch + i]`. Complex suits any projection, double only one that is real.
struct ProjectionOutput {
  void* data;
  bool is_complex;
  std::size_t pitch;

  ProjectionOutput(double* values, std::size_t channel_pitch = 0)
      : data(values), is_complex(false), pitch(channel_pitch) {}
  ProjectionOutput(Complex* values, std::size_t channel_pitch = 0)
      : data(values), is_complex(true), pitch(channel_pitch) {}
};

/// Whether real samples have a real projection: whether the region is its own mirror image, the two
/// Nyquist frequencies counting as one. Throws std::invalid_argument if it reaches beyond them.
bool is_symmetric(const Region& region, double dt = 1.0);

/// alpha_-N..alpha_N.
std::vector<Complex> projection_coefficients(const Region& region, std::size_t order,
                                             const ProjectionOptions& options = {});

/// Projects a whole record on each region, writing `samples.count` steps to each output.
///
/// Steps whose sum runs off the record are NaN: the last N, and the first N unless the region has
/// only lines with one-sided averages. Costs O(log N) a value, and O(1) for a few lines. Work space
/// is O(N) for each region and thread. Any number of calls may run at once. Throws
/// std::invalid_argument for an infinite sample, or a record too short to give any value.
void project(const SampleView& samples, const std::vector<Region>& regions, std::size_t order,
             const std::vector<ProjectionOutput>& outputs, const ProjectionOptions& options = {},
             const Execution& execution = {});

/// One projection, as packed snapshots. T is Complex, or double if the projection is real.
template <class T = Complex>
std::vector<T> project(const SampleView& samples, const Region& region, std::size_t order,
                       const ProjectionOptions& options = {}, const Execution& execution = {}) {
  std::vector<T> values(samples.count * samples.channels);
  project(samples, {region}, order, {ProjectionOutput(values.data())}, options, execution);
  return values;
}

/// project() with any 2N + 1 coefficients, such as a weighted sum of those of several regions. The
/// result is real if the samples and the coefficients are.
void apply_coefficients(const SampleView& samples, const std::vector<Complex>& coefficients,
                        const ProjectionOutput& output, std::optional<Complex> fill = std::nullopt,
                        const Execution& execution = {});

/// project() for a stream, in memory that does not grow with its length.
///
/// Step j comes out as soon as sample j + N has gone in. The steps from every process(), then those
/// from flush(), equal project() of the whole up to rounding. Chunks of several N steps run at the
/// speed of project(); a chunk of one step costs O(N) a value, and O(1) for a few lines. A call
/// that throws leaves the filter as it was.
///
/// Threads: const members may run at the same time; any other needs the object to itself.
/// Allocation: the constructor allocates about 4N values a channel, and the work space of one
/// thread. With `Execution::threads` at 1, process() and flush() allocate nothing.
class ProjectionFilter {
 public:
  ProjectionFilter(const std::vector<Region>& regions, std::size_t order, std::size_t channels = 1,
                   Field field = Field::real, const ProjectionOptions& options = {});
  ProjectionFilter(const Region& region, std::size_t order, std::size_t channels = 1,
                   Field field = Field::real, const ProjectionOptions& options = {});
  /// At a high order the design takes seconds; the progress callback of `execution` can cancel it.
  ProjectionFilter(const std::vector<Region>& regions, std::size_t order, std::size_t channels,
                   Field field, const ProjectionOptions& options, const Execution& execution);
  ProjectionFilter(const ProjectionFilter&) = delete;
  ProjectionFilter(ProjectionFilter&& other) noexcept;
  ProjectionFilter& operator=(const ProjectionFilter&) = delete;
  ProjectionFilter& operator=(ProjectionFilter&& other) noexcept;
  ~ProjectionFilter();

  /// Takes in the next steps, and writes ready(chunk.count) steps to one output for each region.
  /// Returns that number. Throws std::invalid_argument if a value is infinite, the channel count
  /// differs, or complex samples come to a real filter.
  std::size_t process(const SampleView& chunk, const std::vector<ProjectionOutput>& outputs,
                      const Execution& execution = {});
  std::size_t process(const SampleView& chunk, const ProjectionOutput& output,
                      const Execution& execution = {});

  /// Ends the record: writes its last pending() steps, which are NaN, and returns their number. The
  /// next chunk starts a new record.
  std::size_t flush(const std::vector<ProjectionOutput>& outputs);
  std::size_t flush(const ProjectionOutput& output);

  /// The steps that a chunk of `steps` steps would bring out now; at most `steps`.
  [[nodiscard]] std::size_t ready(std::size_t steps) const;
  /// Steps that have gone in and not come out; at most N.
  [[nodiscard]] std::size_t pending() const;
  /// Whether the projection on this region may be written as double.
  [[nodiscard]] bool is_real(std::size_t region = 0) const;

  /// The steps of this record that have gone in.
  [[nodiscard]] std::uint64_t steps() const;
  /// The latest of them, at most 2N, on which later values depend. Valid until the filter changes.
  [[nodiscard]] SampleView history() const;
  /// Starts from the history() and steps() of another filter made with the same arguments, and
  /// goes on as that one would, to rounding. Throws std::invalid_argument if a record is under way,
  /// or if the history does not fit.
  void resume(const SampleView& history, std::uint64_t steps);

  class Impl;

 private:
  std::unique_ptr<Impl> impl_;
};

}  // namespace koopspec
