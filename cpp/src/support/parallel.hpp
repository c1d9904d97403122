#pragma once

#include <cstddef>
#include <functional>

#include "koopspec/execution.hpp"

namespace koopspec::detail {

/// OMP_NUM_THREADS if set, else the processors that this process may run on.
int default_threads();

/// Lets the caller cancel a step whose share of the whole is not known.
inline void poll(const Execution& execution) {
  if (execution.progress) execution.progress(0);
}

/// The threads that parallel_for uses for `tasks` tasks; size per-thread work space by it.
std::size_t worker_count(std::size_t tasks, const Execution& execution);

/// The thread on which a task runs.
class Worker {
 public:
  struct Team;

  Worker(Team& team, std::size_t index) : team_(team), index_(index) {}

  /// Below worker_count(); 0 is the calling thread.
  std::size_t index() const { return index_; }

  /// Reports progress, and throws if the call was cancelled. parallel_for does this between tasks;
  /// a task longer than a few milliseconds calls it too, with the fraction of itself that is done.
  void poll(double task_fraction = 0) const;

 private:
  Team& team_;
  std::size_t index_;
};

/// Runs body(task, worker) for every task in [0, tasks), started in order.
///
/// If tasks throw, no more are started, and the exception of the lowest task reaches the caller.
/// For results that do not depend on the thread count, cut the work by its size alone, give each
/// task its own output, and combine the outputs in order. A thread takes about 50 microseconds to
/// start.
void parallel_for(std::size_t tasks, const Execution& execution,
                  const std::function<void(std::size_t, const Worker&)>& body);

/// parallel_for over runs of `run` items out of `count`: body(first, end, inner). `inner` has one
/// thread, and its progress callback polls for cancellation.
void parallel_runs(std::size_t count, std::size_t run, const Execution& execution,
                   const std::function<void(std::size_t, std::size_t, const Execution&)>& body);

}  // namespace koopspec::detail
