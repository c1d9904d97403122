#pragma once

#include <cstddef>
#include <vector>

#include "fit/gap_pattern.hpp"
#include "fit/residual.hpp"
#include "support/small_matrix.hpp"

namespace koopspec::detail {

/// Whether a line keeps its frequency: the mean does, and one at 1/2 in real data.
inline bool is_fixed(double theta, bool is_complex) {
  return theta == 0 || (theta == 0.5 && !is_complex);
}

/// Lines that overlap in the periodogram, directly or through the gaps, and so are stepped
/// together.
///
/// Its terms u_j are its lines and then, in the group of the mean, the trend's polynomials. The fit
/// makes the sums of w conj(b) F r vanish, where w is the taper, F fills the gaps, r is the
/// residual, and b runs over the u_j and over t u_j, with t in record lengths. The Jacobian holds
/// the same sums with each b in place of r, as real and imaginary parts.
struct LineGroup {
  std::vector<std::size_t> lines;
  std::size_t polynomials = 0;
  /// The frequencies at which the Jacobians were taken; empty before that.
  std::vector<double> theta;
  /// With the amplitudes eliminated. The first serves all channels without gaps.
  std::vector<Elimination> jacobians;
  /// For each Jacobian, the sum of w conj(u) F u for each line u: w's total, less what gaps take.
  std::vector<std::vector<double>> responses;

  std::size_t terms() const { return lines.size() + polynomials; }
};

/// Adds the 2 x 2 block of a Jacobian for the sums `direct` of conj(b_j) b_k and `mirror` of b_j
/// b_k.
void add_block(SmallMatrix& matrix, std::size_t j, std::size_t k, Complex direct, Complex mirror,
               bool is_complex);

/// Divides the lines into groups of bounded size, cutting where they overlap least. The cost of a
/// step is then linear in their number. The sums stay exact, and so does the optimum.
std::vector<LineGroup> group_lines(const Residual& residual, const GapPattern& gaps);

/// The index in LineGroup::jacobians for each channel.
std::vector<std::size_t> jacobian_indices(const Record& record);

/// Takes the Jacobians of these groups at their frequencies.
void update_jacobians(Residual& residual, const std::vector<std::size_t>& indices,
                      const std::vector<LineGroup*>& groups);

}  // namespace koopspec::detail
