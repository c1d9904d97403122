#pragma once

// The three parts of the variance.

#include "result/verdict.hpp"

namespace koopspec::detail {

struct Masses {
  double atomic, continuous, unresolved;
};

/// The sum of the weights, and the integrals over the whole circle.
Masses masses_of(const Verdict& verdict);

/// The share of the variance in atoms.
///
/// Over a finite record lines are not exactly orthogonal, so the masses need not add up to the
/// variance. The cross terms belong to the heavier side. So the lighter side is divided by the
/// variance, and the heavier one takes the rest: no mass is then counted twice, and lines without
/// noise hold all of the variance.
double atomic_share(const Masses& masses, double variance);

}  // namespace koopspec::detail
