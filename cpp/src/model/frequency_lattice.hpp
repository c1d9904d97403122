#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "model/combinations.hpp"

namespace koopspec::detail {

/// Atoms must hold this share of the variance for the motion to count as regular.
constexpr double regular_share = 0.99;

/// A line as the search for basic frequencies sees it, in cycles per sample.
struct MeasuredLine {
  double theta;
  /// The standard error of `theta`, above 0.
  double error;
  double weight;
};

/// Basic frequencies b, and for each line that they explain the integers k with theta = k . b
/// modulo 1. A line that they do not explain has k = 0.
struct FrequencyLattice {
  std::size_t rank = 0;
  BasicFrequencies theta{};
  /// The covariance of `theta` is the sum of v v^T over these vectors v.
  std::array<BasicFrequencies, most_basic_frequencies> error_axes{};
  /// The logarithm of the volume that those vectors span.
  double log_volume = 0;
  std::vector<Combination> integers;
  /// The logarithm of the odds against unrelated lines matching so well; 0 without relations.
  double evidence = 0;

  bool explains(std::size_t line) const { return integers[line] != Combination{}; }
  /// k . b, from -1/2 to 1/2, and its standard error.
  double frequency(const Combination& k) const;
  double error(const Combination& k) const;
  /// The largest standard error of a basic frequency.
  double largest_error() const;

  /// Fits the basic frequencies to the lines that they explain, by weighted least squares. Returns
  /// false, and changes nothing, if those do not span the lattice.
  bool fit(const std::vector<MeasuredLine>& lines);
  /// Changes to the basis of the same lattice that gives the heavy lines the smallest integers.
  void reduce(const std::vector<MeasuredLine>& lines);
  /// Removes one basic frequency, given integers without a common factor for which k . b = 0.
  void impose(Combination relation);
  /// Puts the strongest basic frequency first, and gives each the sign that is_reversed() asks for.
  void arrange(const std::vector<MeasuredLine>& lines, bool is_complex);

 private:
  /// Where one of the sidebands k f + d of the heaviest line's harmonics is basic, and not even the
  /// heaviest of them, makes d basic. The lines have the heaviest first.
  void name_modulation(const std::vector<MeasuredLine>& lines);
  /// Replaces b_i by b_i + multiple b_j, and changes the integers to suit.
  void shear(std::size_t i, std::size_t j, int multiple);
  void exchange(std::size_t i, std::size_t j);
};

/// Whether a basic frequency should change its sign. In complex data that follows its lines: `lean`
/// is the mean of 1 / k over them, by weight. It is positive if they lean neither way, as where a
/// real signal is stored as a complex one.
inline bool is_reversed(double theta, double lean, bool is_complex) {
  constexpr double least_lean = 1e-6;
  return (is_complex && std::abs(lean) > least_lean ? lean : theta) < 0;
}

/// theta less the nearest integer.
inline double wrapped(double theta) {
  return theta - double(static_cast<long long>(theta + (theta < 0 ? -0.5 : 0.5)));
}

}  // namespace koopspec::detail
