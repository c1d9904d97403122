#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "fit/fit.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// Another term of the fit as a line sees it; for real data, perhaps a mirror image.
struct Neighbour {
  std::size_t line;
  /// Its frequency less that of the line, in cycles per sample.
  double offset;
  bool is_mirrored;
  /// Its top in the transform along the line's mode, whose square is its height there.
  Complex top;
};

/// The level of the residual's periodogram in nested windows around a line.
struct Levels {
  /// The half widths of the windows, in noise bandwidths.
  static constexpr std::array<double, 4> reaches = {4, 8, 16, Periodogram::reach};

  /// For each window: the mean, and its effective number of values, less what the fitted lines
  /// take.
  std::array<double, 4> level;
  std::array<double, 4> values;
  /// The mean square over twice the squared mean: about 1 for noise, and more for spikes.
  std::array<double, 4> roughness;
  /// The lower of the means on the two sides, in the second window.
  double lower_side;
  /// The share of the third window's values that the fitted lines leave.
  double free_share;

  /// The mean between windows `inner` and `outer`.
  double ring_level(std::size_t inner, std::size_t outer) const;
};

/// What lies around one line of a fit, within the reach of Periodogram::along_mode.
class Neighbourhood {
 public:
  /// `rising` lists the fit's lines by frequency.
  Neighbourhood(const Fit& fit, const Periodogram& periodogram,
                const std::vector<std::size_t>& rising, std::size_t line);

  /// The levels along the line's mode, or summed over the channels. Lines that are not kept count
  /// as part of the residual.
  Levels levels(const std::vector<bool>& is_kept, bool is_summed) const;

  /// The line itself is among them.
  std::vector<Neighbour> neighbours;
  /// What the noise of the channels is worth near the line; see effective_channels.
  double channels = 1;

 private:
  /// The sums over the independent values in each window; the last entry is for the lower side.
  struct WindowSums {
    std::array<double, 5> values{};
    std::array<double, 5> power{};
    std::array<double, 5> squares{};
  };

  void find_neighbours(const std::vector<std::size_t>& rising, std::size_t line);

  const Fit& fit_;
  /// The part of the band in which the periodogram has new values, in noise bandwidths.
  double lowest_;
  double highest_;
  WindowSums along_mode_;
  WindowSums summed_;
};

/// The independent channels that the test of a line may count on, given the summed periodogram
/// within Periodogram::half_width of it.
double credited_channels(const double* summed, const Periodogram& periodogram, const Fit& fit);

}  // namespace koopspec::detail
