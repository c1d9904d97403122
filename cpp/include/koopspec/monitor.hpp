#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/analyze.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"

namespace koopspec {

/// Tells a running simulation whether its averages are known well enough for it to stop:
///
///     koopspec::Monitor monitor(1);
///     while (!monitor.status(0.005).is_converged) {
///       solver.step();
///       if (!std::isfinite(solver.drag())) break;
///       monitor.update(solver.time(), solver.drag());
///     }
///
/// The steps may vary. They are resampled to an even grid, which is filtered and thinned as the run
/// grows, so that the memory is fixed. docs/guides/monitor.md gives the method and its limits.
///
/// Threads: const members may run at the same time; any other needs the object to itself.
/// Allocation: the constructor allocates everything that update() uses.
class Monitor {
 public:
  /// The stage that a run has reached. With several channels it is that of the least advanced.
  enum class Stage {
    /// A value was NaN or infinite. Later steps are ignored, until time turns back to it.
    blown_up,
    /// An instability is growing.
    growing,
    /// The start-up is not over, or too little has come since to tell.
    starting,
    /// It is stationary, but an interval is wider than its tolerance.
    settled,
    converged
  };

  struct Status {
    Stage stage = Stage::starting;
    /// The stage is `settled` or `converged`.
    bool is_settled = false;
    bool is_converged = false;
    bool has_blown_up = false;
    /// The averages run from `start`, the end of the start-up, to `stop`. After a blow-up `stop` is
    /// its time. Both are NaN until there are enough steps.
    double start = std::numeric_limits<double>::quiet_NaN();
    double stop = std::numeric_limits<double>::quiet_NaN();
    /// One for each channel. Before the run has settled they are provisional, or NaN.
    std::vector<Spectrum::Average> average;
    /// How much longer the run is likely to need: 0 once it has converged, and infinite until it
    /// has settled.
    double time_needed = std::numeric_limits<double>::infinity();
  };

  /// Evenly spaced samples of the run. NaN is a hole in time.
  struct History {
    /// The time of the first sample, and the step.
    double start = 0;
    double dt = 0;
    /// Lines below this frequency come through whole. Those above are weakened, aliased or lost.
    double band = 0;
    /// (samples, channels).
    std::vector<double> values;
  };

  /// `capacity` is the most samples that history() may have, from 1024 to 2^24, and is rounded up
  /// to a power of two. With 0 it is 2^17 / channels, and at least 2^13. The memory in use is 8
  /// bytes for each of those and each channel, times 3 + log2(steps / capacity).
  explicit Monitor(std::size_t channels = 1, std::size_t capacity = 0);
  Monitor(const Monitor& other);
  Monitor(Monitor&& other) noexcept;
  Monitor& operator=(const Monitor& other);
  Monitor& operator=(Monitor&& other) noexcept;
  ~Monitor();

  /// Takes the channels() values of one step. If `time` is not later than the last, as after a
  /// rejected step or a restart, the steps from `time` on are forgotten first. Throws
  /// std::invalid_argument if `time` is not finite.
  void update(double time, const double* values);
  /// The same for a monitor of one channel.
  void update(double time, double value);
  /// The same for `values.count` steps; how they are cut into calls changes no bit. If it throws,
  /// it has taken none.
  void update(const double* times, const SampleView& values);

  /// The run has converged once it has settled, and the half-width of each channel's 95% interval
  /// is at most `tolerance` + `relative` |average|. The half-width is first raised by its own
  /// standard error, since the question is asked again and again. With an infinite tolerance a
  /// channel need only settle. Throws std::invalid_argument if one is negative or NaN, or both are
  /// 0.
  ///
  /// It may be asked at every step: the history is judged afresh only when the run has grown by a
  /// twentieth, or time has turned back past the last judgement. The reference is valid until the
  /// next call.
  const Status& status(double tolerance, double relative = 0);
  /// The same with a value for each channel. `relative` may be empty.
  const Status& status(const std::vector<double>& tolerance,
                       const std::vector<double>& relative = {});

  /// The run from where its start-up ends, or from the time `start`, as finely as it is still held.
  History history() const;
  History history(double start) const;
  /// koopspec::analyze of history(), whose step replaces `options.dt`. Throws std::invalid_argument
  /// after a blow-up, or if there are too few steps.
  Spectrum analyze(const AnalysisOptions& options = {}, const Execution& execution = {}) const;

  std::size_t channels() const;
  std::size_t capacity() const;
  /// The steps that update() has been given, those since forgotten included.
  std::uint64_t count() const;
  /// The time of the last step; NaN before the first.
  double time() const;

  /// Checkpoints, which behave as those of MomentAccumulator. A run resumed from one gives the same
  /// bits as an unbroken one.
  std::string to_bytes() const;
  static Monitor from_bytes(std::string_view bytes);
  void save(const std::string& path) const;
  static Monitor load(const std::string& path);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The word that Python uses, such as "blown up".
const char* name_of(Monitor::Stage stage);

}  // namespace koopspec
