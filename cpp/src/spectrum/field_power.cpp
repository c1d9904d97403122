#include "spectrum/field_power.hpp"

#include <algorithm>
#include <utility>

#include "kernels/elementary.hpp"
#include "support/buffer.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "support/ranges.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

using RealRows = std::vector<std::vector<double>>;

/// The series sum_c h_c x_c for each of the vectors h, where x is as Record::load gives it.
RealRows combine_channels(const Design& design, const RealRows& vectors) {
  const Record& record = design.record;
  const std::size_t channels = record.channels();
  const auto means = mapped(record.summaries, [](const auto& each) { return each.mean.real(); });
  // A tile, and its part of the vectors, stay in the cache.
  constexpr std::size_t tile_steps = 16, tile_channels = 512, tasks = 16;
  RealRows series(vectors.size(), std::vector<double>(record.count));
  const auto combine = [&](std::size_t first, std::size_t end, const Execution& inner) {
    Buffer<double> tile(tile_steps * tile_channels);
    for (std::size_t from = 0; from < channels; from += tile_channels) {
      const std::size_t width = std::min(tile_channels, channels - from);
      const SampleView strip = record.samples().columns(from, width);
      for (std::size_t n = first; n < end; ++n) {
        double* x = &tile[(n - first) % tile_steps * width];
        if (x == tile.data())
          gather_snapshots(strip.rows(record.first + n, std::min(tile_steps, end - n)), x);
        for (std::size_t c = 0; c < width; ++c) x[c] -= means[from + c];
        for (std::size_t i = 0; i < vectors.size(); ++i)
          series[i][n] += dot(&vectors[i][from], x, width) / record.unit;
      }
      poll(inner);
    }
  };
  parallel_runs(record.count, ceil_divide(record.count, tasks), design.execution, combine);
  return series;
}

}  // namespace

bool FieldPower::is_faster(const Fit& fit) {
  // A line takes four products with each sample, and a transform as long as 40 of them. With fewer
  // channels the combinations would take about as much memory as the samples.
  constexpr std::size_t most_lines = 8, channels_per_line = 64;
  return fit.lines() <= std::min(most_lines, fit.record().channels() / channels_per_line);
}

FieldPower::FieldPower(const Fit& fit, const Taper& taper, FourierTransform& transform,
                       std::size_t points) {
  const Record& record = fit.record();
  const std::size_t count = record.count, terms = 2 * fit.lines();
  const auto transformed = [&](std::vector<double>& row) {
    taper.apply(row.data(), 0, count);
    const Complex* values = transform(row.data(), 0, count);
    return std::vector<Complex>(values, values + points);
  };
  const auto by_channel = [&](const auto& entry) {
    return mapped(indices(0, record.channels()), entry);
  };

  // Term 2 k is the cosine of line k, and 2 k + 1 is minus its sine. The mean has no sine, so the
  // vector in that place is its direction, which unlike the others' is not that of its amplitudes.
  const auto times = mapped(indices(0, count), [&](std::size_t n) { return record.time(n); });
  RealRows amplitudes, vectors, wave(2, times);
  std::vector<std::vector<Complex>> waves;
  for (std::size_t j = 0; j < terms; ++j) {
    if (j % 2 == 0)
      kernels::elementary().phases(times.data(), count, -fit.theta(j / 2), wave[0].data(),
                                   wave[1].data());
    waves.push_back(transformed(wave[j % 2]));
    const auto& b = amplitudes.emplace_back(
        by_channel([&](auto c) { return doubles(&fit.line(j / 2).amplitudes[c])[j % 2]; }));
    vectors.push_back(by_channel([&](auto c) {
      const double gain = fit.noise().gain(c);
      return gain * (j == 1 ? fit.direction(0, c).real() : gain * b[c]);
    }));
    vectors.push_back(by_channel([&](auto c) { return record.summary(c).weight * b[c]; }));
  }

  RealRows series = combine_channels(fit.design(), vectors);
  taken.fill(std::vector<double>(points));
  for (std::size_t i = 0; i < vectors.size(); ++i) {
    const std::vector<Complex> of_samples = transformed(series[i]);
    std::vector<Complex> left = of_samples;
    for (std::size_t j = 0; j < terms; ++j) {
      const double share = dot(vectors[i], amplitudes[j]);
      for (std::size_t f = 0; f < points; ++f) left[f] -= share * waves[j][f];
    }
    for (std::size_t f = 0; f < points; ++f)
      taken[i % 2][f] += real_product(waves[i / 2][f], of_samples[f] + left[f]);
    if (i % 2 == 0) along.push_back(std::move(left));
  }
  along[0] = std::exchange(along[1], std::vector<Complex>(points));
}

}  // namespace koopspec::detail
