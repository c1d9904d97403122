#pragma once

// Sharp peaks that are not atoms.

#include <cstddef>
#include <utility>
#include <vector>

#include "model/oscillator.hpp"
#include "spectrum/continuum_table.hpp"

namespace koopspec::detail {

/// What the fit of a pole adds to a peak. It is NaN and empty for a peak that was only measured.
struct PoleFigures {
  double theta_std = not_a_number;
  double width_std = not_a_number;
  std::vector<Complex> mode = {};
};

/// The sharp peaks that are not atoms, in any order, with their full width at half height. For real
/// data one row stands for the pair at +-theta, and `weight` is that of the pair.
struct PeakTable {
  std::vector<double> theta, width, weight;
  /// Not saved: it serves to make the oscillators.
  std::vector<PoleFigures> poles = {};

  std::size_t size() const { return theta.size(); }
  void add(double row_theta, double row_width, double row_weight, PoleFigures pole = {}) {
    theta.push_back(row_theta);
    width.push_back(row_width);
    weight.push_back(row_weight);
    poles.push_back(std::move(pole));
  }
  /// The rows for which is_kept(row) holds.
  template <class Predicate>
  PeakTable keeping(const Predicate& is_kept) const {
    PeakTable kept;
    for (std::size_t j = 0; j < size(); ++j) {
      if (is_kept(j)) kept.add(theta[j], width[j], weight[j], poles[j]);
    }
    return kept;
  }
};

/// Peak j as an oscillator whose kind is not yet decided.
OscillatorRow oscillator_of_peak(const PeakTable& peaks, std::size_t j);

/// A peak rises above its surroundings by this factor, so that its half height is clear of them.
constexpr double least_prominence = 3;

/// Whether a hump of this full width is a peak, and not just the shape of the spectrum.
bool is_sharp(double theta, double width);

/// Finds the peaks of a continuum from continuum_from_moments() that sampling noise cannot explain.
/// Each owns a stretch of the band of its own, so no mass is counted twice.
PeakTable find_peaks(const Continuum& continuum, bool is_complex);

/// Scales each cluster of overlapping peaks down, if need be, to the continuous and unresolved mass
/// under it.
void limit_to_continuum(PeakTable& peaks, const Continuum& continuum, double order);

/// Makes peaks, from whatever source, agree with each other and with a continuum of this order.
///
/// It drops a peak that is no more than a sidelobe of a heavier one, where `resolution` is the
/// finest detail in cycles per sample that their source can show. It keeps the `most` heaviest,
/// since the exact moments of a singular spectrum have peaks without end. Then it limits their
/// weights.
PeakTable settled_peaks(const PeakTable& given, const Continuum& continuum, double order,
                        double resolution, std::size_t most = 20);

}  // namespace koopspec::detail
