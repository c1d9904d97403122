#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "fit/fit.hpp"
#include "support/buffer.hpp"
#include "support/scratch_file.hpp"

namespace koopspec::detail {

/// The periodogram of a fit's residual on the grid j / size, in the units of NoiseModel.
///
/// An index j may be any integer: the periodogram has the period `size`, and is even for real data.
struct Periodogram {
  /// How far along_mode reaches on each side of a line, in noise bandwidths.
  static constexpr double reach = 32;

  /// `grid_size` is a power of two.
  Periodogram(const Design& design, std::size_t grid_size);

  /// The mean over all frequencies.
  double mean() const { return total / double(points); }
  /// The values at `count` indices from `first` on.
  std::vector<double> values(std::int64_t first, std::size_t count) const;
  /// The same without a copy where that is possible; otherwise they go to `room`.
  const double* view(std::int64_t first, std::size_t count, std::vector<double>& room) const;
  /// The values within `half` indices of a frequency.
  std::vector<double> around(double frequency, std::size_t half) const {
    return values(nearest(frequency) - std::int64_t(half), 2 * half + 1);
  }
  /// The least mean of `run` values, at so many places spread over the band.
  double quietest(std::size_t places, std::size_t run) const;
  /// The share of the residual that lies within `distance` of a frequency or its mirror image.
  double share_near(double frequency, double distance) const;

  /// The transform of the residual near a line, projected on the line's mode. It runs from
  /// nearest(theta) - half_width to nearest(theta) + half_width, and its square is a periodogram.
  std::vector<Complex> along_mode(std::size_t line) const;

  std::int64_t nearest(double theta) const { return std::llround(theta * double(size)); }
  double theta(double index) const { return index / double(size); }
  /// Where the value at any index is stored, and whether it is stored as its mirror image.
  std::pair<std::size_t, bool> folded(std::int64_t index) const {
    const std::size_t j = std::size_t(index) & (size - 1);
    return {j < points ? j : size - j, j >= points};
  }

  const std::size_t size;
  /// The indices that hold all the information: for real data, those up to the frequency 1/2.
  const std::size_t points;
  const std::size_t half_width;
  /// The values at those indices, in memory or else as floats in a file; and their sum.
  Buffer<double> power;
  std::unique_ptr<ScratchFile> stored_power;
  double total = 0;
  /// What along_mode gives for each line; or, if one channel's transform is at hand, the line's
  /// nearest index and the factor that projects on its mode.
  std::vector<Complex> bands;
  Complex* transform = nullptr;
  std::vector<std::pair<std::int64_t, Complex>> modes;
};

/// Computes the periodograms of the fits on one Design. It has room for one, so a reference that it
/// returns holds until it is asked about another fit.
class Periodograms {
 public:
  virtual ~Periodograms() = default;

  /// Costs nothing if the last fit had the same residual.
  virtual const Periodogram& of(const Fit& fit) = 0;
  /// The fit under gains that even out the noise of its residual's channels.
  virtual Fit with_gains(const Fit& fit) = 0;
};

}  // namespace koopspec::detail
