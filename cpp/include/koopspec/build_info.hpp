#pragma once

#include <string>
#include <vector>

namespace koopspec {

/// How this copy of the library was built, and what it runs on.
struct BuildInfo {
  std::string version;
  std::string compiler;
  /// The instruction set in use: "baseline", "avx2" or "avx512". It is the widest that the
  /// processor has, capped by the environment variable KOOPSPEC_SIMD, which is read once.
  std::string simd;
  /// Every instruction set that this build can run on this processor, narrowest first.
  std::vector<std::string> simd_available;
  /// The thread count used when a call names none.
  int threads = 1;
};

BuildInfo build_info();

}  // namespace koopspec
