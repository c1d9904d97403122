#pragma once

// The loops of spectrum/pole_fit, whose header has the model. All rows have `count` values, which
// is a multiple of whittle_padding.

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

constexpr std::size_t whittle_padding = 8;

struct PoleTerms {
  double height, skew, exponent;
  /// The cosine and the sine of pi theta at the pole.
  double cosine, sine;
  /// The full width, and its derivative by the logarithm of the pole's own width over that.
  double width, own_share;
  bool has_mirror;
};

struct WhittleSums {
  /// Minus infinity unless every density is positive.
  double log_likelihood;
  double chi_squared;
};

struct WhittleKernels {
  /// Adds a pole to the densities. Writes its derivatives by the logarithm of the height, theta,
  /// the logarithm of the width, the skew and the exponent to those of five rows that are not null.
  void (*add_pole)(const PoleTerms& pole, const double* cosines, const double* sines,
                   std::size_t count, double* densities, double* const* slopes);
  /// Divides `rows` rows by the standard deviations of the cells, and writes the errors so divided
  /// as one more. `roots` are the square roots of the numbers of values in the cells. An error over
  /// `most_error` times the density counts as that much in chi-squared.
  WhittleSums (*standardise)(const double* roots, const double* powers, const double* densities,
                             std::size_t count, double most_error, double* slopes,
                             std::size_t rows);
};

KOOPSPEC_DECLARE_KERNELS(WhittleKernels, whittle)

}  // namespace koopspec::kernels
