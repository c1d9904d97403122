#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "fit/design.hpp"
#include "fit/gap_pattern.hpp"
#include "fit/record_transform.hpp"
#include "fit/residual.hpp"

namespace koopspec::detail {

/// Samples on an even grid, perhaps with gaps.
///
/// Without gaps a fit is least squares under the taper, and its Jacobians have a closed form. With
/// gaps the same equations are applied to the filled residual, which is generalised least squares.
class GridDesign final : public Design {
 public:
  GridDesign(const Record& samples, const Execution& threads, std::size_t trend_degree);

  Correlations correlate(const Model& model, const NoiseModel& noise) const override;
  std::vector<LineGroup> group(const Model& model) const override;
  void linearise(const std::vector<LineGroup*>& groups, const NoiseModel& noise) const override;
  NoiseModel refit_noise(const Model& model, const NoiseModel& noise) const override;

  double leakage(double theta) const override { return gaps_.leakage(theta); }
  double taper_leakage(double theta) const override { return residual.taper.leakage(theta); }
  double mean_weight(double from, double to, int power, double restored) const override {
    return gaps_.mean_weight(from, to, power, restored);
  }

  /// Takes note of the FourierTransform of what `model` leaves of a lone channel. That of the
  /// samples themselves, with which every search begins, spares correlate() most of its sweeps.
  void keep_transform(const Model& model, const Complex* values, std::size_t size) const;

  const Residual residual;

 private:
  const GapPattern gaps_;
  mutable std::optional<RecordTransform> transform_;
};

}  // namespace koopspec::detail
