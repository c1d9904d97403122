#pragma once

// A family of kernels is a struct of function pointers. Its header declares one table per
// instruction set, and its source file, compiled once for each, defines that table:
//
//     // kernels/scale.hpp, inside koopspec::kernels
//     struct ScaleKernels { void (*twice)(double* x, std::size_t count); };
//     KOOPSPEC_DECLARE_KERNELS(ScaleKernels, scale)
//
//     // kernels/scale.cpp, inside koopspec::kernels::KOOPSPEC_ISA
//     const ScaleKernels scale_table = {twice};
//
//     // any ordinary source file
//     kernels::scale().twice(x, count);
//
// Kernel sources call no inline function or template from outside their own namespace, the standard
// library's included: the linker could keep their AVX-512 copy of it for every caller.

namespace koopspec::kernels {

enum class Isa { baseline, avx2, avx512 };

/// The widest instruction set that both this build and the processor have.
Isa widest_isa();

/// widest_isa(), capped by KOOPSPEC_SIMD.
Isa active_isa();

}  // namespace koopspec::kernels

#if defined(KOOPSPEC_ISA)
#define KOOPSPEC_DECLARE_KERNELS(Table, name) \
  namespace KOOPSPEC_ISA {                    \
  extern const Table name##_table;            \
  }
#elif defined(KOOPSPEC_WIDE_KERNELS)
#define KOOPSPEC_DECLARE_KERNELS(Table, name)           \
  namespace baseline {                                  \
  extern const Table name##_table;                      \
  }                                                     \
  namespace avx2 {                                      \
  extern const Table name##_table;                      \
  }                                                     \
  namespace avx512 {                                    \
  extern const Table name##_table;                      \
  }                                                     \
  static inline const Table& name() {                   \
    const Isa isa = active_isa();                       \
    return isa == Isa::avx512 ? avx512::name##_table    \
           : isa == Isa::avx2 ? avx2::name##_table      \
                              : baseline::name##_table; \
  }
#else
#define KOOPSPEC_DECLARE_KERNELS(Table, name) \
  namespace baseline {                        \
  extern const Table name##_table;            \
  }                                           \
  static inline const Table& name() { return baseline::name##_table; }
#endif
