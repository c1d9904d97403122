#include "result/masses.hpp"

#include <algorithm>

#include "support/ranges.hpp"

namespace koopspec::detail {

Masses masses_of(const Verdict& verdict) {
  const std::vector<double>& weights = verdict.lines.weight;
  const Continuum& continuum = verdict.continuum;
  const double sides = verdict.is_complex ? 1 : 2;
  return {sum_of(weights), sides * trapezoid(continuum.theta, continuum.density),
          sides * trapezoid(continuum.theta, continuum.unresolved)};
}

double atomic_share(const Masses& masses, double variance) {
  const double rest = masses.continuous + masses.unresolved;
  const double share = masses.atomic <= rest ? masses.atomic / variance : 1 - rest / variance;
  return variance > 0 && share > 0 ? std::min(share, 1.0) : 0;
}

}  // namespace koopspec::detail
