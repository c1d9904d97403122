#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "fit/direct_design.hpp"
#include "fit/fit.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// A damped line to start from, and the gain in log-likelihood that it promises.
struct DampedStart {
  double theta = 0;
  double decay = 0;
  double gain = 0;
};

/// How far the frequency of a line moves to each side.
inline double sweep_of(const Line& line) {
  return line.bend ? 2 * std::sqrt(line.bend->theta_variance) : 0;
}

/// The whitened residual of a fit of damped lines, times the gains: white noise of the variance 1
/// in each channel, if the lines and the noise are right. The times are 1 apart on average.
class Innovations {
 public:
  Innovations(const DirectDesign& design, Fit fit, std::vector<double> residual);

  /// The best response of a bank of matched filters, over all frequencies and rates.
  DampedStart strongest(const std::function<bool(const DampedStart&)>& is_avoided) const;
  /// The score test for two lines in place of line k, which leave t^2 times that line. They lie at
  /// its frequency and rate, plus and minus those returned.
  DampedStart split(std::size_t k) const;

  /// The variance along the mode of a line, and the factors by which it is larger at the line's
  /// frequencies and at its times. A factor that chance can explain is 1.
  struct Level {
    double along_mode, in_band, in_time;
  };
  Level level(std::size_t k) const;
  /// The energy above the noise in the band of a line, over that of the line.
  double leftover(std::size_t k) const;
  /// The energy in the band of a line at one end of the record, over that at the other.
  double contrast_of_ends(const Line& line) const;
  /// The sum of the squares of a line, times the gains.
  double energy(std::size_t k) const;
  /// The number of channels over that of independent ones, by Satterthwaite's approximation.
  double redundancy() const;

 private:
  /// An envelope exp(-decay t), over the steps from `first` on that lie within some lifetimes of
  /// its top.
  struct Filter {
    std::size_t first, steps;
    Buffer<double> weights;
    /// The sum of the squared weights of the samples present.
    double energy;
  };
  /// The innovations along the unit mode of a line: their squares, their periodogram and its
  /// level.
  struct Projection {
    std::vector<double> squares, power;
    double level = 0;
  };

  const double* row(std::size_t channel, std::size_t part) const {
    return &rows_[(channel * parts_ + part) * count_];
  }
  Filter filter(double decay, double lifetimes) const;
  /// The squared transforms of some series of `parts` rows, each times an envelope, summed. They
  /// are at j / size cycles per grid step.
  std::vector<double> power(const double* series, std::size_t number, const Filter& envelope,
                            std::size_t size) const;
  /// The sum and the number of the values of such a power that lie in the band of a line.
  std::pair<double, double> band_sum(const std::vector<double>& values, const Line& line,
                                     double bins, double sweep) const;
  const Projection& along(std::size_t k) const;

  const DirectDesign& design_;
  Fit fit_;
  std::size_t count_, parts_, channels_;
  /// Grid steps to a unit of time. For a transform, each sample goes to the nearest step.
  double fineness_ = 1;
  /// Of a transform of the whole record.
  std::size_t size_ = 0;
  std::vector<double> rows_;
  /// For each sample, the share of the channels that have it.
  std::vector<double> present_;
  /// For each line, on first use. With one channel one projection serves them all.
  mutable std::vector<Projection> projections_;
  mutable std::vector<double> energies_;
};

}  // namespace koopspec::detail
