#pragma once

#include <cstddef>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/christoffel_darboux.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// A point mass of the spectral measure: exp(2 pi i frequency) is a Koopman eigenvalue.
///
/// For real data one Atom stands for the pair at +-frequency, so A cos has the weight A^2 / 2.
struct Atom {
  /// In cycles per sample: in [0, 1/2] for real data, in [-1/2, 1/2) for complex data.
  double frequency = 0;
  double weight = 0;
  /// Standard errors from sampling noise; 0 for exact moments.
  double frequency_std = 0;
  double weight_std = 0;
  /// The chance that the continuum gives so strong a line at any frequency; 0 for exact moments.
  double p_value = 0;
};

struct AtomOptions {
  /// The length of the record that gave the moments, or 0 if they are exact.
  double samples = 0;
  /// The accepted chance of any false atom.
  double false_alarm = 0.01;
  /// The mean was removed, so mass at frequency 0 is slow drift and not an atom.
  bool centered = false;
  /// For gaps or several trajectories, in place of `samples`: the number of products at each lag,
  /// as MomentAccumulator::pairs() lays them out.
  std::vector<double> pairs = {};
};

/// A measure split into its atoms and the rest. Several channels are summed.
struct AtomicDecomposition {
  /// Heaviest first.
  std::vector<Atom> atoms;
  /// The moments with the atoms subtracted, up to the last lag that has products. All 0 if the
  /// atoms leave no mass.
  std::vector<Complex> residual;
  /// The effective number of products behind each of them; empty for exact moments.
  std::vector<double> pairs;
  /// m_0.
  double mass = 0;
  /// The atoms' share of the mass, in [0, 1].
  double atomic_fraction = 0;
  /// False if there were too many lines to try them all, so that light atoms may be missing.
  bool is_complete = true;

  /// The kernel of what remains. Its density() is two-sided and per cycle per sample, so for real
  /// data the one-sided density is twice that. A lower order gives a smoother density; 0 takes N
  /// for exact moments, and otherwise at most 2 sqrt(samples). The regularization is the remaining
  /// mass, so noise can take the density below 0 where it is nearly 0, and a sharp resonance comes
  /// out too low. Moments that are still indefinite are repaired. For an estimate of the spectrum,
  /// use Spectrum::density() of analyze().
  ChristoffelDarboux continuum(std::size_t order = 0, const Execution& execution = {}) const;
};

/// Finds the atoms of the measure with moments m_0..m_N, (N + 1) x channels, real or complex.
///
/// An atom adds weight * exp(2 pi i frequency k) to every m_k, while the share of a density dies
/// away with k. So frequencies and weights are fitted jointly, off any grid, by least squares under
/// a window that leaves out the first lags. A line is an atom if its weight holds steady as the lag
/// grows, and if it stands out from both the sampling noise and the fine structure around it.
///
/// The resolution is 1 / N: closer lines merge or are lost, and a narrower peak can pass for an
/// atom. Estimated moments must be unbiased or tapered. Below N = 8 nothing is found.
///
/// Costs O(N log N + N atoms) on the calling thread, allocates O(N), and may run on several threads
/// at once. Throws std::invalid_argument for values that are not finite, or options out of range.
AtomicDecomposition find_atoms(const SampleView& moments, const AtomOptions& options = {},
                               const Execution& execution = {});

/// The same for the centred moments of an accumulator, allowing for its gaps and trajectories.
AtomicDecomposition find_atoms(const MomentAccumulator& accumulator, double false_alarm = 0.01,
                               const Execution& execution = {});

}  // namespace koopspec
