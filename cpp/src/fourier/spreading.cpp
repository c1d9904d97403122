#include "fourier/spreading.hpp"

#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {

Spreading::Spreading(std::size_t reach, double highest)
    : reach_(reach), beta_(pi * double(reach) * (1 - highest)) {}

std::vector<double> Spreading::corrections(std::size_t count, double step) const {
  // The transform is I_0(x), with x near twice the reach, where its asymptotic series will do.
  const double width = pi * double(reach_);
  std::vector<double> values(count), series(count);
  for (std::size_t n = 0; n < count; ++n) {
    const double x = std::sqrt(beta_ * beta_ - squared_modulus(width * step * int(n)));
    const double inverse = 1 / x;
    double sum = 1;
    for (int k = 12; k > 0; --k) sum = 1 + sum * (inverse * ((k - 0.5) * (k - 0.5) / (2 * k)));
    series[n] = std::sqrt(2 * pi * x) / (width * sum);
    values[n] = beta_ - x;
  }
  kernels::elementary().exponentials(values.data(), count, 1, values.data());
  for (std::size_t n = 0; n < count; ++n) values[n] *= series[n];
  return values;
}

}  // namespace koopspec::detail
