#include "spectrum/resonance_modes.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

#include "fourier/fourier_transform.hpp"
#include "spectrum/envelope.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// Values of the transform for each resonance and channel. They bound the memory.
constexpr double most_values = 256;

using Rows = std::vector<std::vector<Complex>>;

/// For each resonance and channel, the transform near it of each piece of the residual.
std::vector<Rows> bands(const Residual& residual, const Fit& fit, const PeakTable& peaks) {
  const Record& record = fit.record();
  std::vector<Rows> found(peaks.size(), Rows(record.channels()));
  std::optional<FourierTransform> transform;
  std::optional<Taper> taper;
  std::size_t size = 0;
  const auto add = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    if (!transform) {
      size = FourierTransform::size_for(piece.steps);
      transform.emplace(size, record.is_complex);
    }
    if (!taper || !residual.is_one_block()) taper.emplace(piece.steps);
    for (std::size_t part = 0; part < record.parts(); ++part)
      taper->apply(piece.rows + part * piece.pitch, 0, piece.steps);
    const Complex* values = (*transform)(piece.rows, piece.pitch, piece.steps);
    const double share = double(piece.steps) / double(record.count);
    for (std::size_t k = 0; k < peaks.size(); ++k) {
      const auto reach =
          std::int64_t(std::ceil(std::min(peaks.width[k] * double(size), most_values * share) / 2));
      const std::int64_t centre = std::llround(peaks.theta[k] * double(size));
      std::vector<Complex>& own = found[k][piece.channel];
      own.reserve(std::size_t(2 * reach + 1));
      for (std::int64_t j = centre - reach; j <= centre + reach; ++j) {
        const std::size_t index = std::size_t(j) & (size - 1);
        if (index >= FourierTransform::points(size, record.is_complex)) continue;
        own.push_back(fit.noise().gain(piece.channel) * values[index]);
      }
    }
  };
  residual.sweep(fit.model(), fit.noise(), {1, 1}, add);
  return found;
}

}  // namespace

void add_resonance_modes(PeakTable& peaks, const Residual& residual, const Fit& fit) {
  const Record& record = fit.record();
  if (peaks.size() == 0) return;
  const std::vector<Rows> near = record.channels() > 1 ? bands(residual, fit, peaks)
                                                       : std::vector<Rows>(peaks.size(), Rows{{1}});
  for (std::size_t k = 0; k < peaks.size(); ++k) {
    const std::vector<Complex> leading = principal_component(near[k]);
    std::vector<Complex> shape(record.channels());
    double squares = 0;
    for (std::size_t c = 0; c < record.channels(); ++c) {
      for (std::size_t j = 0; j < leading.size(); ++j)
        shape[c] += times(near[k][c][j], std::conj(leading[j]));
      shape[c] /= fit.noise().gain(c);
      squares += record.summary(c).weight * squared_modulus(shape[c]);
    }
    const Complex largest = largest_entry(shape);
    const double norm = std::sqrt(peaks.weight[k] * (record.is_complex ? 1 : 2) / squares);
    std::vector<Complex>& mode = peaks.poles[k].mode;
    mode.assign(record.summaries.size(), 0);
    for (std::size_t c = 0; c < record.channels(); ++c)
      mode[record.live[c]] = shape[c] * std::conj(largest) * (norm / std::abs(largest));
  }
}

}  // namespace koopspec::detail
