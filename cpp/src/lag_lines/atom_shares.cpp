#include "lag_lines/atom_shares.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>
#include <utility>

#include "fourier/trig_polynomial.hpp"
#include "lag_lines/atom_window.hpp"
#include "support/gather.hpp"

namespace koopspec::detail {

// With W(theta) = Re sum_k w_k exp(-2 pi i k theta), the product of two complex lines under the
// window is W(a - b), and that of two cosines (W(a - b) + W(a + b)) / 2. TrigPolynomial gives 2 W,
// since w_0 is 0, and likewise twice the products with the moments.
std::vector<double> channel_shares(const AtomicDecomposition& found, const SampleView& moments) {
  const std::size_t count = found.atoms.size(), channels = moments.channels, lags = moments.count;
  std::vector<double> shares(count * channels, 1);
  if (channels == 1 || count == 0) return shares;
  const LagWindow window(LagSampling::of(found.pairs, lags), 0);
  std::vector<double> theta;
  theta.reserve(count);
  for (const Atom& atom : found.atoms) theta.push_back(atom.frequency);

  const TrigPolynomial overlap({window.weights.begin(), window.weights.end()});
  const auto size = static_cast<Eigen::Index>(count);
  const double mirror_share = moments.is_complex() ? 0 : 0.5;
  Eigen::MatrixXd gram(size, size);
  std::vector<double> points(2 * count);
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = 0; b < count; ++b) {
      points[b] = theta[a] - theta[b];
      points[count + b] = theta[a] + theta[b];
    }
    overlap.evaluate(points.data(), points.size(), points.data());
    for (std::size_t b = 0; b < count; ++b) {
      gram.data()[a * count + b] =
          (1 - mirror_share) * points[b] + mirror_share * points[count + b];
    }
  }
  gram.diagonal().array() += window_ridge;
  const Eigen::LDLT<Eigen::MatrixXd> factors(gram);

  Eigen::VectorXd weights(size);
  for (std::size_t c = 0; c < channels; ++c) {
    std::vector<Complex> windowed = finite_values<Complex>(moments.columns(c, 1), "moments");
    for (std::size_t k = 0; k < lags; ++k) windowed[k] *= window.weights[k];
    TrigPolynomial(std::move(windowed)).evaluate(theta.data(), count, weights.data());
    factors.solveInPlace(weights);
    for (std::size_t a = 0; a < count; ++a)
      shares[a * channels + c] = std::max(weights.data()[a], 0.0);
  }
  for (double* row = shares.data(); row != shares.data() + shares.size(); row += channels) {
    const double total = std::accumulate(row, row + channels, 0.0);
    for (std::size_t c = 0; c < channels && total > 0; ++c) row[c] /= total;
  }
  return shares;
}

}  // namespace koopspec::detail
