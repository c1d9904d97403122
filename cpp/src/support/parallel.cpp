#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __linux__
#include <sched.h>
#endif

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr int max_threads = 1024;

/// Unwinds a task after the progress callback has thrown on the calling thread.
struct Cancelled : std::exception {};

}  // namespace

struct Worker::Team {
  const Execution& execution;
  const std::size_t tasks;
  std::atomic<std::size_t> next{0};
  std::atomic<std::size_t> finished{0};
  std::atomic<bool> cancelled{false};

  std::mutex mutex{};
  std::condition_variable idle{};
  std::size_t idle_threads = 0;
  std::exception_ptr failure = nullptr;
  std::size_t failed_task = 0;

  void fail(std::size_t task) {
    const std::lock_guard<std::mutex> lock(mutex);
    if (!failure || task < failed_task) {
      failure = std::current_exception();
      failed_task = task;
    }
    next = tasks;
  }

  void work(std::size_t index, const std::function<void(std::size_t, const Worker&)>& body) {
    const Worker worker(*this, index);
    for (std::size_t task = next++; task < tasks; task = next++) {
      try {
        worker.poll();
        body(task, worker);
        ++finished;
      } catch (const Cancelled&) {
        return;
      } catch (...) {
        fail(task);
      }
    }
  }

  void report(double task_fraction) {
    if (!execution.progress || cancelled) return;
    try {
      execution.progress((static_cast<double>(finished) + task_fraction) /
                         static_cast<double>(tasks));
    } catch (...) {
      fail(0);
      cancelled = true;
    }
  }

  /// The calling thread goes on reporting while it waits, so that it can still cancel the others.
  void wait_for(std::size_t threads) {
    std::unique_lock<std::mutex> lock(mutex);
    while (!idle.wait_for(lock, std::chrono::milliseconds(50),
                          [&] { return idle_threads == threads; })) {
      lock.unlock();
      report(0);
      lock.lock();
    }
  }
};

int default_threads() {
  if (const char* setting = std::getenv("OMP_NUM_THREADS")) {
    const long threads = std::strtol(setting, nullptr, 10);
    if (threads > 0) return static_cast<int>(std::min<long>(threads, max_threads));
  }
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

std::size_t worker_count(std::size_t tasks, const Execution& execution) {
  if (execution.threads < 0) {
    throw std::invalid_argument("threads=" + std::to_string(execution.threads) +
                                " is negative; use a positive count, or 0 for the default");
  }
  if (tasks <= 1) return 1;
  const int threads = execution.threads > 0 ? execution.threads : default_threads();
  return std::min(tasks, static_cast<std::size_t>(std::min(threads, max_threads)));
}

void Worker::poll(double task_fraction) const {
  if (index_ == 0) team_.report(task_fraction);
  if (team_.cancelled) throw Cancelled();
}

void parallel_for(std::size_t tasks, const Execution& execution,
                  const std::function<void(std::size_t, const Worker&)>& body) {
  const std::size_t workers = worker_count(tasks, execution);
  Worker::Team team{execution, tasks};
  // Quick tasks could all be taken by the others before this thread has had a chance to report.
  if (workers > 1) team.report(0);
  // On Windows a new thread does not inherit the caller's floating-point settings, and would round
  // differently.
  std::fenv_t environment;
  if (workers > 1) std::fegetenv(&environment);
  std::vector<std::thread> threads;
  threads.reserve(workers - 1);
  for (std::size_t index = 1; index < workers; ++index) {
    try {
      threads.emplace_back([&team, &body, &environment, index] {
        std::fesetenv(&environment);
        team.work(index, body);
        const std::lock_guard<std::mutex> lock(team.mutex);
        ++team.idle_threads;
        team.idle.notify_one();
      });
    } catch (const std::system_error&) {
      break;  // The system has no more threads to give; those that started do the work.
    }
  }
  team.work(0, body);
  team.wait_for(threads.size());
  for (std::thread& thread : threads) thread.join();
  if (team.failure) std::rethrow_exception(team.failure);
}

void parallel_runs(std::size_t count, std::size_t run, const Execution& execution,
                   const std::function<void(std::size_t, std::size_t, const Execution&)>& body) {
  parallel_for(ceil_divide(count, run), execution, [&](std::size_t task, const Worker& worker) {
    body(task * run, std::min(count, (task + 1) * run), {1, [&](double) { worker.poll(); }});
  });
}

}  // namespace koopspec::detail
