#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The transform of the taper about its centre, at the distance x / pi from a line, is a multiple
/// of
///
///     T(x) = (sin(outer x) + sin(inner x)) / (sin(x) (pole^2 - sin(x)^2)).
///
/// Its sines are products of those of two frequencies, so a pair of lines needs no new one.
struct TaperShape {
  double outer;
  double inner;
  double pole;
  /// T is 0 / 0 where |sin(x)| is 0 or `pole`. This near to there, it is left to the caller.
  double margin;
};

/// Rows of `count` values, a multiple of `taper_padding`, one after the other: the cosines and the
/// sines of y, of outer y and of inner y, where y is pi times the frequency of a wave; and the real
/// and the imaginary parts of its amplitude.
struct TaperedWaves {
  const double* rows;
  std::size_t count;
};
constexpr std::size_t taper_padding = 8;

struct TaperKernels {
  /// The complex sums of amplitude T(x) and of amplitude T'(x), where x is a wave's y less that of
  /// wave `own`. Sets `is_left` to 1 for the waves that it leaves out, and returns their number.
  std::size_t (*sums)(TaperShape shape, TaperedWaves waves, std::size_t own, double* sums,
                      double* is_left);
};

KOOPSPEC_DECLARE_KERNELS(TaperKernels, taper_sums)

}  // namespace koopspec::kernels
