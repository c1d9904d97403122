#pragma once

// The continuous density, and the mass that it leaves unresolved, from moments without atoms.
//
// The paper's zeta_N is the harmonic mean of the autoregressive spectra of orders 0 to N, and the
// low orders bias it by a multiple of 1 / N that is large on a steep spectrum. The difference of
// the Christoffel-Darboux kernels of orders N and N / 2 leaves those orders out:
//
//     density = (N - N / 2) / (K_N - K_{N / 2}).
//
// Each autoregressive spectrum has the full mass, so their harmonic mean falls short only where
// they disagree, which is where the kernel has not converged. That shortfall is the unresolved
// mass.

#include <cstddef>
#include <optional>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "model/findings.hpp"
#include "spectrum/continuum_table.hpp"

namespace koopspec::detail {

struct ContinuumEstimate {
  /// Its nodes are evenly spaced, and its density and unresolved mass together integrate to m_0.
  Continuum continuum;
  /// The order that was used.
  std::size_t order = 0;
  /// The share of m_0 that the repair of indefinite moments moved or added.
  double repaired_share = 0;
  /// The estimates were indefinite by so much that the low parts of the density are made by the
  /// repair.
  bool are_valleys_lost = false;

  /// Whether the repair deserves finding::indefinite_moments. A percent is about what sampling
  /// noise leaves unresolved.
  bool is_repair_material() const { return repaired_share > 0.01 || are_valleys_lost; }
  Finding repair_finding() const {
    return {finding::indefinite_moments, Numbers{repaired_share < 1 ? repaired_share : 1}};
  }
};

/// The most lags that continuum_from_moments() can put to use on a record of this length.
std::size_t highest_useful_order(double samples);

/// Estimates the continuum from the moments m_0..m_N, which need not be positive definite.
///
/// `samples` is the effective length of the record, or nothing for exact moments. `order`, at most
/// N, is chosen from the data unless given. `leakage` is the level of the white noise that gaps add
/// to the sampling error, as a share of m_0. Imaginary parts are ignored unless `is_complex`.
ContinuumEstimate continuum_from_moments(const std::vector<Complex>& moments,
                                         std::optional<double> samples, bool is_complex,
                                         std::optional<std::size_t> order = std::nullopt,
                                         double leakage = 0, const Execution& execution = {});

}  // namespace koopspec::detail
