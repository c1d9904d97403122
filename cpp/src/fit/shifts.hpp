#pragma once

// The nonlinear unknowns of a LineGroup, in bins: a shift of the frequency for each of its lines,
// and then, where Design::fits_decay, one of decay / (2 pi) for each.

#include <cstddef>
#include <vector>

#include "fit/design.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

/// Relative to the diagonal of the Hessian of the shifts.
constexpr double shift_ridge = 1e-9;
/// Per sample. A line that decays faster is a single sample.
constexpr double fastest_decay = 3;

/// The change of a line's amplitude for a shift of one bin, as a multiple of t times the line.
inline Complex per_bin(Complex amplitude) {
  return {-2 * pi * amplitude.imag(), 2 * pi * amplitude.real()};
}

/// Re(conj(a) B b), where B is the 2 x 2 block (j, k) of the matrix.
inline double bilinear(const SmallMatrix& matrix, std::size_t j, std::size_t k, Complex a,
                       Complex b) {
  return a.real() * (matrix(2 * j, 2 * k) * b.real() + matrix(2 * j, 2 * k + 1) * b.imag()) +
         a.imag() * (matrix(2 * j + 1, 2 * k) * b.real() + matrix(2 * j + 1, 2 * k + 1) * b.imag());
}

inline std::size_t shift_count(const Design& design, const LineGroup& group) {
  return group.lines.size() * (design.fits_decay ? 2 : 1);
}

/// per_bin for shift i of a group in one channel; 0 for what may not move.
inline Complex shift_slope(const Design& design, const LineGroup& group,
                           const std::vector<Line>& lines, std::size_t i, std::size_t channel) {
  const std::size_t size = group.lines.size();
  const std::size_t k = group.lines[i < size ? i : i - size];
  const Complex amplitude = lines[k].amplitudes[channel];
  if (i >= size) return k == 0 ? 0 : -2 * pi * amplitude;
  return is_fixed(lines[k].theta, design.record.is_complex) ? 0 : per_bin(amplitude);
}

/// The Hessian of a group's shifts, once the amplitudes are eliminated.
SmallMatrix shift_hessian(const Design& design, const NoiseModel& noise, const LineGroup& group,
                          const std::vector<Line>& lines);

/// Sets the rate, and carries the amplitudes to the other end of the record if its sign changes.
void set_decay(const Design& design, Line& line, double decay);

/// Makes a real pole of any line of real data that has run into its mirror image. Returns whether
/// there was one.
bool fold_damped_lines(const Design& design, Model& model);

}  // namespace koopspec::detail
