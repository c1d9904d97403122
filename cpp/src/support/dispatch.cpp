#include "kernels/dispatch.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "koopspec/build_info.hpp"
#include "support/parallel.hpp"

#ifdef KOOPSPEC_WIDE_KERNELS
#include <cpuid.h>
#endif

namespace koopspec {
namespace {

using kernels::Isa;

constexpr std::array<const char*, 3> isa_names = {"baseline", "avx2", "avx512"};

Isa requested_isa() {
  const char* name = std::getenv("KOOPSPEC_SIMD");
  if (name == nullptr || *name == '\0') return Isa::avx512;
  const auto found = std::find(isa_names.begin(), isa_names.end(), std::string(name));
  if (found == isa_names.end()) {
    throw std::invalid_argument(std::string("KOOPSPEC_SIMD=") + name +
                                " is unknown; use baseline, avx2 or avx512, or leave it unset");
  }
  return static_cast<Isa>(found - isa_names.begin());
}

}  // namespace

// Reads CPUID itself, since __builtin_cpu_supports needs a runtime library that clang-cl does not
// link.
Isa kernels::widest_isa() {
#ifdef KOOPSPEC_WIDE_KERNELS
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a = 0, b = 0, c = 0, d = 0;
  if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) {
    return Isa::baseline;
  }
  unsigned saved_by_system = 0;
  __asm__ volatile("xgetbv" : "=a"(saved_by_system), "=d"(d) : "c"(0));
  constexpr unsigned ymm_state = 0x06;
  constexpr unsigned zmm_state = 0xe6;
  if (__get_cpuid_count(7, 0, &a, &b, &c, &d) == 0 || !has(b, bit_AVX2) ||
      !has(saved_by_system, ymm_state)) {
    return Isa::baseline;
  }
  const bool wide = has(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW) &&
                    has(saved_by_system, zmm_state);
  return wide ? Isa::avx512 : Isa::avx2;
#else
  return Isa::baseline;
#endif
}

Isa kernels::active_isa() {
  static const Isa isa = std::min(widest_isa(), requested_isa());
  return isa;
}

BuildInfo build_info() {
  BuildInfo info;
  info.version = KOOPSPEC_VERSION;
#ifdef __clang__
  info.compiler = "Clang " __clang_version__;
#else
  info.compiler = "GCC " __VERSION__;
#endif
  info.simd = isa_names.at(static_cast<std::size_t>(kernels::active_isa()));
  info.simd_available.assign(isa_names.begin(),
                             isa_names.begin() + static_cast<int>(kernels::widest_isa()) + 1);
  info.threads = detail::default_threads();
  return info;
}

}  // namespace koopspec
