// With w = 1 at a sample and 0 at a gap, every sum is a cross product of the rows w (y - c) and w.

#include "moments/cross_sums.hpp"

#include <algorithm>
#include <limits>

#include "moments/cross_products.hpp"
#include "moments/record_sums.hpp"
#include "support/buffer.hpp"
#include "support/gather.hpp"

namespace koopspec::detail {
namespace {

/// The mean is taken from this many first steps, unless there are gaps.
constexpr std::size_t pilot_steps = 64;
constexpr std::size_t survey_values = 32768;

/// What is known of the samples before their products are summed.
template <class T>
struct Survey {
  std::vector<T> mean;
  bool has_gaps = false;
  /// Whether every snapshot is either whole or wholly missing.
  bool gaps_are_shared = true;
};

/// Reads steps [first, first + steps) of the history and the samples, taken as one.
template <class T>
void gather_piece(const ChunkWithHistory& piece, std::size_t first, std::size_t steps, T* out,
                  std::size_t pitch) {
  const std::size_t known = piece.history.count;
  const std::size_t old = first < known ? std::min(steps, known - first) : 0;
  if (old > 0) gather(piece.history.rows(first, old), out, pitch);
  if (old < steps) gather(piece.samples.rows(first + old - known, steps - old), out + old, pitch);
}

/// Surveys the first `length` steps. The mean is exact for a constant.
template <class T>
Survey<T> survey_gaps(const ChunkWithHistory& piece, std::size_t length,
                      const Execution& execution) {
  const std::size_t channels = piece.samples.channels;
  const std::size_t pitch = std::min(length, ceil_divide(survey_values, channels));
  Buffer<T> tile(channels * pitch);
  Survey<T> found{std::vector<T>(channels)};
  std::vector<T> totals(channels);
  std::vector<double> present(channels);
  for (std::size_t first = 0; first < length; first += pitch) {
    const std::size_t steps = std::min(pitch, length - first);
    gather_piece(piece, first, steps, tile.data(), pitch);
    for (std::size_t c = 0; c < channels; ++c) {
      for (std::size_t i = 0; i < steps; ++i) {
        const T value = tile[c * pitch + i];
        if (is_gap(value) != is_gap(tile[i])) found.gaps_are_shared = false;
        if (is_gap(value)) {
          found.has_gaps = true;
          continue;
        }
        if (!is_finite(value)) {
          throw_infinite_sample(piece.step - piece.history.count + first + i, c, channels);
        }
        if (present[c] == 0) found.mean[c] = value;
        totals[c] += value - found.mean[c];
        present[c] += 1;
      }
    }
    if (execution.progress) execution.progress(0);
  }
  for (std::size_t c = 0; c < channels; ++c) found.mean[c] += totals[c] / std::max(present[c], 1.0);
  return found;
}

/// The rows w (y - c) of each channel, and then `weights` rows w: none, one for all, or one each.
template <class T>
RowSource<T> weighted_rows(const ChunkWithHistory& piece, const T* center, std::size_t weights,
                           bool has_gaps) {
  const std::size_t channels = piece.samples.channels;
  const auto read = [=, &piece](std::size_t first, std::size_t steps, T* out, std::size_t pitch) {
    gather_piece(piece, first, steps, out, pitch);
    for (std::size_t c = 0; c < channels && weights > 0; ++c) {
      T* const y = out + c * pitch;
      T* const w = out + (channels + c) * pitch;
      const T shift = center[c];
      for (std::size_t i = 0; i < steps && c < weights; ++i) w[i] = is_gap(y[i]) ? 0 : 1;
      for (std::size_t i = 0; i < steps; ++i) y[i] = has_gaps && is_gap(y[i]) ? 0 : y[i] - shift;
    }
  };
  return {channels + weights, piece.history.count + piece.samples.count, piece.history.count, read};
}

/// Sorts the cross products of weighted_rows() into `sums`.
template <class T>
void unpack_products(const std::vector<T>& lags, const RowSource<T>& source,
                     const CrossSums<T>& sums) {
  const std::size_t channels = sums.channels();
  const std::size_t rows = source.rows;
  const auto weight = [&](std::size_t c) { return std::min(channels + c, rows - 1); };
  for (std::size_t k = 0, i = 0; i < sums.entries(); ++k) {
    const T* const lag = lags.data() + k * rows * rows;
    const std::size_t skipped = std::min(std::max(k, source.history), source.length);
    for (std::size_t a = 0; a < channels; ++a) {
      for (std::size_t b = 0; b < channels; ++b, ++i) {
        sums.pairs()[i] = rows > channels
                              ? std::floor(std::real(lag[weight(a) * rows + weight(b)]) + 0.5)
                              : static_cast<double>(source.length - skipped);
        if (sums.pairs()[i] == 0) continue;
        sums.products()[i] = lag[a * rows + b];
        if (rows == channels) continue;
        sums.later()[i] = lag[a * rows + weight(b)];
        sums.earlier()[i] = conjugate(lag[weight(a) * rows + b]);
      }
    }
  }
}

}  // namespace

template <class T>
void CrossSums<T>::move_center(const std::vector<T>& target) const {
  for (std::size_t i = 0; i < entries_;) {
    for (std::size_t a = 0; a < channels_; ++a) {
      const T rise_a = center()[a] - target[a];
      for (std::size_t b = 0; b < channels_; ++b, ++i) {
        const T rise_b = center()[b] - target[b];
        earlier()[i] += pairs()[i] * rise_b;
        products()[i] +=
            times(rise_a, conjugate(earlier()[i])) + times(later()[i], conjugate(rise_b));
        later()[i] += pairs()[i] * rise_a;
      }
    }
  }
  std::copy(target.begin(), target.end(), center());
}

template <class T>
void CrossSums<T>::add(const CrossSums& other) const {
  std::vector<T> mean(channels_);
  for (std::size_t c = 0; c < channels_; ++c) {
    const T ours = center()[c] + offset(c);
    const T theirs = other.center()[c] + other.offset(c);
    mean[c] = present(c) == 0
                  ? theirs
                  : ours + (theirs - ours) * (other.present(c) / (present(c) + other.present(c)));
  }
  move_center(mean);
  other.move_center(mean);
  const std::size_t count = (3 * parts<T> + 1) * entries_;
  for (std::size_t i = 0; i < count; ++i) doubles(products())[i] += doubles(other.products())[i];
}

template <class T>
std::vector<double> cross_sums(const ChunkWithHistory& piece, std::size_t order, bool centered,
                               const Execution& execution) {
  const std::size_t channels = piece.samples.channels;
  const std::size_t length = piece.history.count + piece.samples.count;
  std::vector<double> storage = zeros<double>(CrossSums<T>::size(order, channels));
  const CrossSums<T> sums(storage.data(), order, channels);
  if (piece.samples.count == 0) return storage;
  const auto try_sums = [&](const Survey<T>& found) {
    if (centered) std::copy(found.mean.begin(), found.mean.end(), sums.center());
    const std::size_t shared = centered || found.has_gaps ? 1 : 0;
    const RowSource<T> source = weighted_rows(
        piece, sums.center(), found.gaps_are_shared ? shared : channels, found.has_gaps);
    const std::optional<std::vector<T>> lags = cross_products(source, order, execution);
    if (lags) unpack_products(*lags, source, sums);
    return lags.has_value();
  };
  // Most records have no gaps, and so are read only once.
  const Survey<T> pilot = survey_gaps<T>(piece, std::min(length, pilot_steps), execution);
  if (!pilot.has_gaps && try_sums(pilot)) return storage;
  if (try_sums(survey_gaps<T>(piece, length, execution))) return storage;
  // The samples overflow, which the reader of the sums reports.
  std::fill_n(sums.products(), sums.entries(), std::numeric_limits<double>::infinity());
  std::fill_n(sums.pairs(), sums.entries(), 1.0);
  return storage;
}

template class CrossSums<double>;
template class CrossSums<Complex>;
template std::vector<double> cross_sums<double>(const ChunkWithHistory&, std::size_t, bool,
                                                const Execution&);
template std::vector<double> cross_sums<Complex>(const ChunkWithHistory&, std::size_t, bool,
                                                 const Execution&);

}  // namespace koopspec::detail
