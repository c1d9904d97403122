#pragma once

#include <functional>

namespace koopspec {

/// How a long call runs. It never changes the result: every thread count gives the same bits.
///
/// Threads start and end inside the call. There is no pool, so the library is safe after fork().
struct Execution {
  /// The most threads to use. 0 means OMP_NUM_THREADS if set, else every available processor.
  int threads = 0;
  /// If set, called often on the calling thread with the fraction done. An exception thrown from it
  /// cancels the call, and reaches the caller.
  std::function<void(double)> progress = nullptr;
};

}  // namespace koopspec
