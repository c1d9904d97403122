#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "koopspec/execution.hpp"

namespace koopspec::detail {

/// The integral over [0, t], t <= 1, of a smooth positive function that may have very narrow peaks.
///
/// Keeps the sums over panels, found by adaptive Gauss-Legendre quadrature.
class RunningIntegral {
 public:
  /// Replaces each of `count` points with the function's value there.
  using Function = std::function<void(double* points, std::size_t count)>;

  /// Starts from `panels` equal panels, each of which must feel any peak inside it. A value v of
  /// the function is known only to about noise * v^2, and no panel is refined beyond that.
  RunningIntegral(Function function, std::size_t panels, double noise, const Execution& execution);

  double operator()(double t) const;

 private:
  double gauss(double from, double to) const;
  void add_panel(double from, double to, double estimate, double noise);

  Function function_;
  std::vector<double> edges_{0};
  std::vector<double> sums_{0};
};

}  // namespace koopspec::detail
