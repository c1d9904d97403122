#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fit/grid_design.hpp"
#include "fourier/fourier_transform.hpp"
#include "fourier/subband_transform.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

/// The periodograms of fits on a grid, by FFT. For a long record they are computed band by band,
/// and kept in a scratch file. One may be derived from the last, within the error of
/// follow_lines(), or for a wide field from the first, by FieldPower.
class GridPeriodograms final : public Periodograms {
 public:
  explicit GridPeriodograms(const GridDesign& design);

  const Periodogram& of(const Fit& fit) override;
  Fit with_gains(const Fit& fit) override;

  /// As of(), with the channels in their own units and under their weights, and without modes.
  const Periodogram& in_data_units(const Fit& fit);

  /// Whether moments() is at hand. It is then quicker than a pass over the samples.
  bool offers_moments(std::size_t lags) const;
  /// The moments of the tapered residual up to the lag `lags`, summed over the channels under their
  /// weights.
  std::vector<Complex> moments(const Fit& fit, std::size_t lags);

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

  void compute(const Fit& fit, Scaling scaling);
  bool derive_from_samples(const Fit& fit);
  void finish(const Fit& fit);
  std::size_t moment_stride(std::size_t lags) const;
  void add_short_channels(const Fit& fit, Scaling scaling, std::vector<Sums>& sums);
  void add_long_channel(const Fit& fit, std::size_t channel, Scaling scaling, Sums& sums);
  void add_channel_in_bands(const Fit& fit, std::size_t channel, Scaling scaling, Sums& sums);
  void add_channel(const Fit& fit, std::size_t channel, Complex* transform, Scaling scaling,
                   Sums& sums);
  void add_to_band(double theta, Complex factor, std::size_t first, const Complex* values,
                   std::size_t count, Complex* band) const;
  void add_to_bands(const Fit& fit, std::size_t channel, std::size_t first, const Complex* values,
                    std::size_t count, std::vector<Complex>& bands) const;
  void set_gain(std::size_t channel, std::vector<double> power);
  double power_scale(std::size_t channel, Scaling scaling) const;
  Complex direction(const Fit& fit, std::size_t line, std::size_t channel) const;
  FourierTransform& transform(std::size_t thread);

  const Residual& residual_;
  const Record& record_;
  const bool keeps_data_units_;
  Periodogram last_;
  /// Of the fit for which of() would give last_; 0 if there is none.
  std::uint64_t serial_ = 0;
  std::vector<double> gains_;
  Buffer<double> power_in_data_units_;
  double total_in_data_units_ = 0;
  /// Of the samples themselves, under gains_ and in data units, if FieldPower applies to them.
  std::vector<std::vector<double>> power_of_samples_;
  /// For each thread.
  std::vector<std::optional<FourierTransform>> transforms_;
  /// The model whose residual last_ is, if follow_lines() applies to this record.
  std::optional<Model> followed_;
  double skirt_error_ = 0;
  /// For a record too long to transform at once.
  std::unique_ptr<SubbandTransform> subbands_;
};

}  // namespace koopspec::detail
