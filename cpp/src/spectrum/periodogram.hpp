#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fit/line_fit.hpp"
#include "fourier/fourier_transform.hpp"
#include "fourier/subband_transform.hpp"

namespace koopspec::detail {

/// The periodogram of a fit's residual on the grid j / size, summed over the channels.
///
/// An index j may be any integer: the periodogram has the period `size`, and is even for real data.
/// For a long record it is computed band by band, and kept in a scratch file.
class Periodogram {
 public:
  /// How far Periodogram::along_mode reaches on each side of a line, in noise bandwidths.
  static constexpr double reach = 32;

  explicit Periodogram(LineFit& line_fit);

  /// Sets the fit's gains from the noise of each channel, and then does as update().
  void update_with_gains();
  /// Follows a change of the fit. The channels are multiplied by their gains.
  void update();
  /// The same with the channels in their own units, and under their weights.
  void update_in_data_units();

  /// The mean over all frequencies.
  double mean() const { return sums_.total / double(points); }

  /// The values at `count` indices from `first` on.
  std::vector<double> values(std::int64_t first, std::size_t count) const;

  /// The same without a copy where that is possible; otherwise they go to `room`.
  const double* view(std::int64_t first, std::size_t count, std::vector<double>& room) const;

  /// Whether moments() is at hand. For several short channels it spares each a transform.
  bool offers_moments() const { return keeps_data_units_; }
  /// The moments of the tapered residual up to the lag `lags`, summed over the channels under their
  /// weights.
  std::vector<Complex> moments(std::size_t lags);

  /// The transform of the residual near a line, projected on the line's mode. It runs from
  /// nearest(theta) - half_width to nearest(theta) + half_width, and its square is a periodogram.
  const Complex* along_mode(std::size_t line) const {
    return &sums_.bands[line * (2 * half_width + 1)];
  }

  std::int64_t nearest(double theta) const { return std::llround(theta * double(size)); }
  double theta(double index) const { return index / double(size); }

  const std::size_t size;
  /// The indices that hold all the information: for real data, those up to the frequency 1/2.
  const std::size_t points;
  const std::size_t half_width;

 private:
  enum class Scaling { new_gains, gains, data_units };
  /// Over some of the channels.
  struct Sums {
    Buffer<double> power;
    double total = 0;
    /// Only if keeps_data_units_.
    Buffer<double> power_in_data_units;
    double total_in_data_units = 0;
    std::vector<Complex> bands;
    bool is_empty = true;
  };

  void compute(Scaling scaling);
  bool follow_lines();
  void scale_bands();
  void add_short_channels(Scaling scaling, std::vector<Sums>& sums);
  void add_long_channel(std::size_t channel, Scaling scaling, Sums& sums);
  void add_channel_in_bands(std::size_t channel, Scaling scaling, Sums& sums);
  void add_channel(std::size_t channel, const Complex* transform, Scaling scaling, Sums& sums);
  void add_to_bands(std::size_t channel, std::size_t first, const Complex* values,
                    std::size_t count, Sums& sums) const;
  void set_gain(std::size_t channel, std::vector<double> power);
  double power_scale(std::size_t channel, Scaling scaling) const;
  FourierTransform& transform(std::size_t thread);

  LineFit& fit_;
  /// Of the residual that update() last saw; 0 if the values are not what it would give.
  std::size_t revision_ = 0;
  const bool keeps_data_units_;
  Sums sums_;
  /// For each thread.
  std::vector<std::optional<FourierTransform>> transforms_;
  /// The transform of a lone long channel, and the model that it is the residual of.
  Complex* kept_transform_ = nullptr;
  LineModel kept_model_;
  /// For a record too long to transform at once.
  std::unique_ptr<SubbandTransform> subbands_;
  std::unique_ptr<ScratchFile> stored_power_;
};

/// The number of channels of equal noise whose summed periodogram would scatter as these values do,
/// from 1 to `channels`. Values `spacing` apart must be independent.
///
/// For n channels the logarithm of a ratio of two values has a median size of about 1 / sqrt(n). A
/// slope of the spectrum, or a few lines, hardly change that.
double effective_channels(const double* values, std::size_t count, std::size_t spacing,
                          std::size_t channels);

/// The mean of noise from this many effective channels, judged by the median of its values.
double level_from_median(std::vector<double> values, double channels);

}  // namespace koopspec::detail
