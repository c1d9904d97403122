#pragma once

// The complex envelope of a band of the residual, by demodulation in time.

#include <cstddef>
#include <vector>

#include "fit/fit.hpp"
#include "fit/residual.hpp"

namespace koopspec::detail {

/// A phase p(n) in turns: theta n, plus a part that is linear between the steps l `step`.
struct Carrier {
  double theta = 0;
  std::size_t step = 1;
  /// That part at each of those steps, or nothing.
  std::vector<double> wander = {};
};

/// The means of r(n) exp(-2 pi i p(n)) under triangles of the half width Carrier::step, one about
/// each step l `step`. A triangle of whole periods has a double zero at every other harmonic.
struct Envelope {
  /// Along the principal direction over the heaviest channels, under their weights.
  std::vector<Complex> values;
  /// False where the triangle is cut by an end of the record, or is mostly gaps.
  std::vector<bool> is_whole;
};

/// The envelope of the fit's residual along each carrier, in one sweep.
std::vector<Envelope> demodulate(const Residual& residual, const Fit& fit,
                                 const std::vector<Carrier>& carriers);

}  // namespace koopspec::detail
