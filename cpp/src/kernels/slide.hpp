#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The most steps that one call takes.
constexpr std::size_t slide_run = 256;

/// A complex number for each step of a run.
struct alignas(64) SlideTable {
  double re[slide_run];
  double im[slide_run];
};

/// The factors on the value that leaves a running sum, on the one that enters it, and on the sum.
struct SlidePhases {
  SlideTable leaving;
  SlideTable entering;
  SlideTable output;
};

/// For each of `count` steps: adds the entering value to total (re, im), adds the total to `out`,
/// and takes the leaving value off; each times its factor. Complex values are (re, im) pairs.
using Slide = void (*)(const SlidePhases&, const double* leaving, const double* entering,
                       std::size_t count, double* total, double* out);

/// total (re, im) += the sum of factors[i] * values[i].
using WeightedSum = void (*)(const SlideTable& factors, const double* values, std::size_t count,
                             double* total);

struct SlideKernels {
  /// Keeps the real part of the output.
  Slide real_to_real;
  Slide real_to_complex;
  Slide complex_to_complex;
  WeightedSum real_sum;
  WeightedSum complex_sum;
};

KOOPSPEC_DECLARE_KERNELS(SlideKernels, slide)

}  // namespace koopspec::kernels
