#pragma once

// The complex envelope of a band of the residual, by demodulation in time.

#include <cstddef>
#include <functional>
#include <vector>

#include "fit/fit.hpp"
#include "fit/residual.hpp"

namespace koopspec::detail {

/// A phase p(n) in turns: theta n, plus a part that is linear between knots `step` apart. The
/// last knot is at the end of the record, where a start-up has done least harm.
struct Carrier {
  double theta = 0;
  std::size_t step = 1;
  /// That part at each knot, or nothing.
  std::vector<double> wander = {};
  /// There is an envelope for each multiple of the phase up to this.
  std::size_t harmonics = 1;
};

/// The carrier at `theta` whose envelope follows a peak of this width. Its step is a whole number
/// of times `cycles` periods.
Carrier carrier_of(double theta, double width, double length, int cycles = 1);

/// The means of r(n) exp(-2 pi i p(n)) under triangles of the half width Carrier::step, one about
/// each knot. A triangle of whole periods has a double zero at every other harmonic.
struct Envelope {
  /// Along the principal direction over the heaviest channels, under their weights.
  std::vector<Complex> values;
  /// False where the triangle is cut by an end of the record, or is mostly gaps.
  std::vector<bool> is_whole;

  std::vector<Complex> whole_values() const;
};

/// The projection of some series on their principal direction, by power iteration.
std::vector<Complex> principal_component(const std::vector<std::vector<Complex>>& channels);

/// The phase of an envelope in turns, unwrapped.
std::vector<double> unwrapped_phase(const Envelope& envelope);

/// Gives the envelopes of one signal along some carriers, each carrier's harmonics in turn.
using Demodulator = std::function<std::vector<Envelope>(const std::vector<Carrier>&)>;

/// That of what `model` leaves, under the fit's noise. Each call is one sweep.
Demodulator demodulator(const Residual& residual, const Fit& fit, Model model);

}  // namespace koopspec::detail
