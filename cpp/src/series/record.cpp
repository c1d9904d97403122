#include "series/record.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "kernels/rows.hpp"
#include "series/quantization.hpp"
#include "support/buffer.hpp"
#include "support/decimal.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr double machine_epsilon = std::numeric_limits<double>::epsilon();
// The squares of numbers outside this range overflow or underflow.
constexpr double smallest_spread = 1e-150;
constexpr double largest_spread = 1e150;
constexpr std::size_t values_per_scan = std::size_t{1} << 15U;

/// Sums over the samples present. They are kept relative to the first of them, which is exact for a
/// constant and stops a large mean from cancelling.
struct RunningSummary {
  Complex pilot;
  Complex offset;
  double squares = 0;
  double spread = 0;
  std::size_t present = 0;
  std::size_t first = 0;
  std::size_t last = 0;

  /// Chan's update of the mean and the sum of squares.
  void append(const RunningSummary& later) {
    if (later.present == 0) return;
    if (present == 0) {
      *this = later;
      return;
    }
    const Complex apart = later.pilot - pilot;
    const Complex shift = apart + later.offset - offset;
    const double share = double(later.present) / double(present + later.present);
    squares += later.squares + squared_modulus(shift) * share * double(present);
    offset += shift * share;
    spread = std::max({spread, later.spread, std::abs(apart.real()), std::abs(apart.imag())});
    present += later.present;
    last = later.last;
  }
};

bool is_infinite(double x) { return std::isinf(x); }
bool is_infinite(Complex x) { return (std::isinf(x.real()) || std::isinf(x.imag())) && !is_gap(x); }

template <class T>
T total_of(const kernels::Deviations& found) {
  return narrow<T>({is_complex<T> ? found.even : found.even + found.odd, found.odd});
}

/// `x` holds `count` steps of one channel from step `from` on. It may be `work`, which has room for
/// as many.
template <class T>
RunningSummary summarise(const T* x, T* work, std::size_t count, std::size_t from,
                         std::size_t channel, std::size_t channels) {
  RunningSummary summary;
  summary.first = from;
  summary.last = from + count - 1;
  const auto deviations_from = [&](T centre) {
    return kernels::rows().deviations(doubles(x), count * parts<T>, shift_by(centre));
  };
  kernels::Deviations apart = deviations_from(x[0]);
  if (!is_finite(total_of<T>(apart))) {
    std::size_t first = 0;
    while (first < count && is_gap(x[first])) ++first;
    if (first == count) return summary;
    while (is_gap(x[count - 1])) --count;
    summary.first = from + first;
    summary.last = from + count - 1;
    // Random gaps would mislead a branch on each sample.
    std::size_t present = 0;
    for (std::size_t i = first; i < count; ++i) {
      const T value = work[present] = x[i];
      if (is_infinite(value)) throw_infinite_sample(from + i, channel, channels);
      present += std::size_t(!is_gap(value));
    }
    x = work;
    count = present;
    apart = deviations_from(x[0]);
  }
  const T offset = total_of<T>(apart) / double(count);
  // The second term takes out what rounding the mean has added.
  const kernels::Deviations centred = deviations_from(x[0] + offset);
  summary.squares = centred.squares - squared_modulus(total_of<T>(centred)) / double(count);
  summary.spread = apart.largest;
  summary.pilot = x[0];
  summary.offset = offset;
  summary.present = count;
  return summary;
}

template <class T>
std::vector<RunningSummary> scan(const SampleView& samples, const Execution& execution) {
  const std::size_t width =
      std::min(samples.channels, std::max<std::size_t>(2 * values_per_scan / samples.count, 8));
  const std::size_t steps = std::min(samples.count, values_per_scan);
  const std::size_t pitch = staggered(steps);
  const std::size_t tiles = ceil_divide(samples.channels, width);
  const std::size_t blocks = ceil_divide(samples.count, steps);
  const std::size_t runs = std::min<std::size_t>(blocks, 8);
  std::vector<RunningSummary> summaries(runs * samples.channels);
  std::vector<Buffer<T>> work(worker_count(tiles * runs, execution));
  parallel_for(tiles * runs, execution, [&](std::size_t task, const Worker& worker) {
    const std::size_t run = task / tiles;
    const std::size_t channel = task % tiles * width;
    const SampleView tile = samples.columns(channel, std::min(width, samples.channels - channel));
    T* values = work[worker.index()].reserve(width * pitch);
    for (std::size_t block = run * blocks / runs; block < (run + 1) * blocks / runs; ++block) {
      const std::size_t from = block * steps;
      const std::size_t length = std::min(steps, samples.count - from);
      const SampleView part = tile.rows(from, length);
      const bool is_packed = in_place<T>(part) != nullptr;
      if (!is_packed) gather(part, values, pitch);
      for (std::size_t c = 0; c < tile.channels; ++c) {
        T* row = values + c * pitch;
        summaries[run * samples.channels + channel + c].append(
            summarise(is_packed ? in_place<T>(part.columns(c, 1)) : row, row, length, from,
                      channel + c, samples.channels));
      }
      worker.poll();
    }
  });
  for (std::size_t i = samples.channels; i < summaries.size(); ++i) {
    summaries[i % samples.channels].append(summaries[i]);
  }
  summaries.resize(samples.channels);
  return summaries;
}

[[noreturn]] void throw_out_of_range(double spread) {
  throw std::invalid_argument("the samples vary by " + with_digits(spread, 3) +
                              ", whose square a double cannot hold; scale them to between " +
                              with_digits(smallest_spread) + " and " + with_digits(largest_spread));
}

}  // namespace

Record::Record(const SampleView& samples, const std::vector<double>& weights,
               const Execution& execution)
    : is_complex(samples.is_complex()), samples_(samples) {
  const auto scanned =
      is_complex ? scan<Complex>(samples, execution) : scan<double>(samples, execution);
  double spread = 0;
  double level = 0;
  std::size_t last = 0;
  first = samples.count;
  summaries.reserve(scanned.size());
  for (std::size_t c = 0; c < scanned.size(); ++c) {
    const RunningSummary& channel = scanned[c];
    const double size = std::abs(channel.pilot);
    const bool varies = channel.spread > 4 * machine_epsilon * size;
    summaries.push_back({channel.pilot + channel.offset,
                         varies ? channel.squares / double(channel.present) : 0, channel.present,
                         weights.empty() ? 1 : weights[c]});
    if (!varies || summaries[c].weight == 0) continue;
    live.push_back(c);
    spread = std::max(spread, channel.spread);
    level = std::max(level, size);
    first = std::min(first, channel.first);
    last = std::max(last, channel.last);
  }
  if (live.empty()) return;
  if (!(spread > smallest_spread && spread < largest_spread)) throw_out_of_range(spread);
  count = last + 1 - first;
  for (std::size_t c = 0; c < channels(); ++c) has_gaps = has_gaps || has_gaps_in(c);
  unit = std::ldexp(2.0, std::ilogb(spread));
  // The phase of a computed wave is rounded too, and by more the longer the record is.
  rounding = machine_epsilon * (8 * double(samples.count) * spread + 4 * level) / unit;
  const std::size_t probes = std::max<std::size_t>(256 / channels(), 24);
  for (const std::size_t c : live) {
    const RunningSummary& own = scanned[c];
    // A grid of under 64 levels is taken to be the signal itself, as for a sequence of symbols.
    const double coarsest = std::min(spread / 64, own.spread);
    const SampleView series = samples.columns(c, 1).rows(own.first, own.last + 1 - own.first);
    const double step =
        find_quantization_step(series, probes, std::abs(own.pilot) + own.spread, coarsest);
    quantization_steps.push_back(step / unit);
  }
}

bool Record::is_quantized() const {
  return any_of(quantization_steps, [](double step) { return step > 0; });
}

std::size_t Record::most_present() const {
  return max_of(mapped(live, [&](std::size_t c) { return summaries[c].present; }));
}

Record Record::with_samples(const SampleView& other, const Execution& execution) const {
  return {other, mapped(summaries, [](const ChannelSummary& each) { return each.weight; }),
          execution};
}

std::vector<double> Record::rows(std::size_t width, std::size_t pitch) const {
  std::vector<double> values(width * parts() * pitch);
  std::vector<Complex> scratch;
  load(0, width, 0, count, values.data(), pitch, scratch);
  return values;
}

void Record::load(std::size_t channel, std::size_t width, std::size_t from, std::size_t steps,
                  double* rows, std::size_t pitch, std::vector<Complex>& scratch) const {
  const SampleView stretch = samples_.rows(first + from, steps);
  const double scale = 1 / unit;
  const std::size_t end = channel + width;
  while (channel < end) {
    std::size_t run = 1;
    while (channel + run < end && live[channel + run] == live[channel] + run) ++run;
    const SampleView tile = stretch.columns(live[channel], run);
    const bool is_packed = !is_complex && in_place<double>(tile) != nullptr;
    if (is_complex) {
      scratch.resize(std::max(scratch.size(), run * steps));
      gather(tile, scratch.data(), steps);
    } else if (!is_packed) {
      gather(tile, rows, pitch);
    }
    for (std::size_t c = 0; c < run; ++c, ++channel, rows += parts() * pitch) {
      const Complex mean = summary(channel).mean;
      if (is_complex) {
        for (std::size_t n = 0; n < steps; ++n) {
          const Complex value = (scratch[c * steps + n] - mean) * scale;
          // A gap in either part must show in the first row.
          rows[n] = value.real() + 0 * value.imag();
          rows[pitch + n] = value.imag();
        }
      } else {
        const double* source = is_packed ? in_place<double>(tile.columns(c, 1)) : rows;
        kernels::rows().centre(source, steps, mean.real(), scale, rows);
      }
    }
  }
}

}  // namespace koopspec::detail
