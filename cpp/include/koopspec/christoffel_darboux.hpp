#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// The Christoffel-Darboux kernel of the measure with moments m_0..m_N, plus eps times Lebesgue's:
///
///     K(z, s) = psi(z)^H (M + eps I)^-1 psi(s),   psi(z) = (1, z, ..., z^N),   M(i, j) = m_{i-j}
///     zeta(theta) = (N + 1) / K(z, z) - eps,      z = exp(2 pi i theta)
///
/// zeta tends to the density, and zeta / (N + 1) to the weight of the atom at theta. theta is in
/// cycles per sample, modulo 1. No N x N matrix is formed.
///
/// Immutable: copies share their data, and all members may run at the same time. The first call of
/// density() or cdf() builds a table, in O(N log N); after that a point costs O(1).
class ChristoffelDarboux {
 public:
  /// `moments` is one channel of N + 1 values. eps is `regularization`, by default m_0 (1 if that
  /// is 0). Throws NotPositiveDefinite if M + eps I is not.
  explicit ChristoffelDarboux(const SampleView& moments,
                              std::optional<double> regularization = std::nullopt,
                              const Execution& execution = {});

  /// One kernel for each channel of `moments`. At low orders this is several times as fast as
  /// making them one by one, and it gives the same results to rounding.
  static std::vector<ChristoffelDarboux> per_channel(
      const SampleView& moments, std::optional<double> regularization = std::nullopt,
      const Execution& execution = {});

  std::size_t order() const;
  double regularization() const;

  /// zeta(theta).
  double density(double theta) const;
  void density(const double* theta, std::size_t count, double* out) const;
  /// zeta(j / points), j = 0..points - 1.
  std::vector<double> density_grid(std::size_t points) const;
  void density_grid(std::size_t points, double* out) const;
  /// zeta(theta) / (N + 1).
  double atom_weight(double theta) const;
  /// The integral of zeta over [0, t]. A t outside [0, 1] is taken modulo 1.
  double cdf(double t, const Execution& execution = {}) const;
  /// K(z, s) for any complex z and s, in O(N).
  Complex kernel(Complex z, Complex s) const;

 private:
  struct Data;
  ChristoffelDarboux() = default;

  std::shared_ptr<const Data> data_;
};

}  // namespace koopspec
