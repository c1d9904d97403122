#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "detect/thresholds.hpp"
#include "spectrum/band_model.hpp"
#include "spectrum/neighbourhood.hpp"

namespace koopspec::detail {

/// How a line stands in the judging of another.
enum class Standing { rejected, doubtful, certain };

struct Sharpness {
  /// Whether the best model with the line has a higher score than any that was found without it.
  bool is_sharp = false;
  /// In that model, the height of the line over the continuum, and the effective number of values
  /// in that level.
  double height = 0;
  double values = 1;
};

/// The residual along a line's mode, in the band around the line. The values are scaled so that a
/// line with the top 1 in the transform has the amplitude 1.
Band residual_band(const Fit& fit, const Periodogram& periodogram, std::size_t line);

/// What takes the top of a neighbour to its amplitude in that band.
Complex band_shift(const Fit& fit, const Neighbour& neighbour);

/// The log-likelihood ratio of the band around a line as that line and poles, over poles alone
/// that are at least `least_width` bins wide.
double line_gain(const Fit& fit, const Periodogram& periodogram, std::size_t line,
                 const Neighbourhood& around, double least_width, const Thresholds& thresholds);

/// Whether a height is significant, given the effective number of values in its level.
using SignificanceTest = std::function<bool(double, double)>;

/// Asks whether the band around a line is better explained with that line, or by resonances alone.
///
/// `noise_share` is the part of the line's height that is noise from other channels' directions.
/// No rival is fitted unless the line is significant, which it cannot be below `least_height`.
Sharpness test_sharpness(const Fit& fit, const Periodogram& periodogram, std::size_t line,
                         const Neighbourhood& around, const std::vector<Standing>& standing,
                         double noise_share, double least_height, const Thresholds& thresholds,
                         const SignificanceTest& is_significant);

/// The same for a line that keeps its phase, but whose amplitude wanders.
Sharpness test_steady_phase(const Fit& fit, const Periodogram& periodogram, std::size_t line,
                            const Neighbourhood& around, const std::vector<Standing>& standing,
                            double noise_share, const Thresholds& thresholds);

}  // namespace koopspec::detail
