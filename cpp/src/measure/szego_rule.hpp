#pragma once

#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

struct SzegoRule {
  /// In cycles per sample, from -1/2 to 1/2, in no particular order.
  std::vector<double> nodes;
  /// They sum to 1.
  std::vector<double> weights;
};

/// The N + 1 point rule on the zeros of z Phi_N - b Phi_N^*, from the reflection coefficients
/// Phi_1(0)..Phi_N(0), each of modulus below 1. The phase b is the one that makes z = 1 a zero.
///
/// The nodes are the eigenvalues of a unitary Hessenberg matrix, and the weights the squared first
/// entries of its eigenvectors. The QR algorithm finds both in O(N^2) time and O(N) memory, keeping
/// the matrix as a product of rotations. It is backward stable, so the rule has the right moments
/// even beside an atom, where the formula weight = 1 / K(node) loses every digit.
SzegoRule szego_rule(const std::vector<Complex>& reflection, const Execution& execution = {});

}  // namespace koopspec::detail
