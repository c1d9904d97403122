#pragma once

// Sharp peaks that are not atoms.

#include <cstddef>
#include <vector>

#include "spectrum/continuum_table.hpp"

namespace koopspec::detail {

/// The sharp peaks that are not atoms, in any order, with their full width at half height. For real
/// data one row stands for the pair at +-theta, and `weight` is that of the pair.
struct PeakTable {
  std::vector<double> theta, width, weight;

  std::size_t size() const { return theta.size(); }
  void add(double row_theta, double row_width, double row_weight) {
    theta.push_back(row_theta);
    width.push_back(row_width);
    weight.push_back(row_weight);
  }
};

/// Finds the peaks of a continuum from continuum_from_moments() that sampling noise cannot explain.
/// Each owns a stretch of the band of its own, so no mass is counted twice.
PeakTable find_peaks(const Continuum& continuum, bool is_complex);

/// Makes peaks, from whatever source, agree with each other and with a continuum of this order.
///
/// It drops a peak that is no more than a sidelobe of a heavier one, where `resolution` is the
/// finest detail in cycles per sample that their source can show. It keeps the 20 heaviest. Then it
/// scales each cluster down, if need be, to the continuous and unresolved mass under it.
PeakTable settled_peaks(const PeakTable& given, const Continuum& continuum, double order,
                        double resolution);

}  // namespace koopspec::detail
