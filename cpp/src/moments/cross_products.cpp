#include "moments/cross_products.hpp"

#include <algorithm>
#include <exception>
#include <limits>

#include "fourier/fft.hpp"
#include "kernels/outer_products.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {
namespace {

/// Spectra lie this many doubles more than their size apart, so that they share no cache sets.
constexpr std::size_t spectrum_padding = 16;
/// The most blocks in a batch, and the most doubles. A batch is one sweep over the sums.
constexpr std::size_t batch_blocks = 8;
constexpr std::size_t batch_doubles = std::size_t{1} << 23;
/// With sums of no more doubles than this, each thread takes a stripe of blocks and sums of its
/// own.
constexpr std::size_t small_sums = std::size_t{1} << 18;
constexpr std::size_t most_stripes = 16;
/// Work on fewer values than this does not pay for a thread.
constexpr std::size_t product_values_per_task = std::size_t{1} << 19;

struct NotFinite : std::exception {};

std::size_t product_index(std::size_t a, std::size_t b) {
  return 4 * (a / 2 * (a / 2 + 1) / 2 + b / 2) + 2 * (a % 2) + b % 2;
}

std::size_t product_count(std::size_t rows) { return product_index(rows + rows % 2, 0); }

/// Stretch j is the steps from j * stride on: `size` of them, or up to the end of the rows.
struct Stretches {
  std::size_t count;
  std::size_t stride;
  std::size_t size;
  std::size_t first_size;
};

/// The blocks that a transform of this size takes, with room for `order` lags on each side.
Stretches blocks_for(std::size_t length, std::size_t order, std::size_t transform) {
  const std::size_t size = transform - order;
  if (length <= size) return {1, 0, length, length};
  return {1 + ceil_divide(length - size, size - order), size - order, size, size};
}

/// The size of transform that takes least time.
template <class T>
std::size_t best_transform(const RowSource<T>& source, std::size_t order) {
  using Fft = ConvolutionFft<T>;
  const auto rows = static_cast<double>(source.rows);
  const auto products = static_cast<double>(product_count(source.rows));
  // A product of two doubles costs about as much as 1.5 levels of a transform of one.
  const auto block_cost = [&](std::size_t size) {
    return rows * Fft::cost(size) + 1.5 * products * static_cast<double>(size * parts<T>);
  };
  const std::size_t whole = Fft::size_for(source.length + order);
  std::size_t best = whole;
  double least = std::numeric_limits<double>::infinity();
  for (std::size_t size = std::min(Fft::size_for(2 * order + 1), whole); size <= whole; size *= 2) {
    const auto blocks = static_cast<double>(blocks_for(source.length, order, size).count);
    const double cost = blocks * block_cost(size) +
                        (blocks - 1) * block_cost(Fft::size_for(2 * order)) +
                        2 * products * Fft::cost(size);
    if (cost < least) best = size;
    least = std::min(least, cost);
  }
  return best;
}

/// The products of the spectra of some stretches, summed, and then turned into lags.
template <class T>
class SpectralSums {
 public:
  SpectralSums(const RowSource<T>& source, const Stretches& stretches, std::size_t order)
      : source_(source),
        stretches_(stretches),
        order_(order),
        fft_(stretches.size + order),
        split_size_(2 * kernels::fft().width),
        pitch_(fft_.spectrum_size() + spectrum_padding),
        size_(product_count(source.rows) * fft_.spectrum_size()) {}

  /// Adds `sign` times the lag sums of the stretches to `lags`.
  void add_lags(double sign, T* lags, const Execution& execution) const {
    const std::size_t values = stretches_.count * source_.rows * fft_.spectrum_size();
    const std::size_t wanted =
        size_ > small_sums ? 1 : ceil_divide(values, product_values_per_task);
    const std::size_t run = ceil_divide(stretches_.count, std::min(wanted, most_stripes));
    const std::size_t stripes = ceil_divide(stretches_.count, run);
    Buffer<double> sums(stripes * size_);
    const int threads = values > product_values_per_task ? execution.threads : 1;
    if (stripes == 1) {
      sum(0, run, sums.data(), {threads, execution.progress});
    } else {
      parallel_runs(stretches_.count, run, execution,
                    [&](std::size_t first, std::size_t last, const Execution& inner) {
                      sum(first, last, sums.data() + first / run * size_, inner);
                    });
    }
    for (std::size_t stripe = 1; stripe < stripes; ++stripe) {
      for (std::size_t i = 0; i < size_; ++i) sums[i] += sums[stripe * size_ + i];
    }
    parallel_for(source_.rows, {threads, at_fraction(execution, 1)},
                 [&](std::size_t a, const Worker&) { invert_row(sums.data(), a, sign, lags); });
  }

 private:
  /// A callback that lets the caller cancel, and holds its progress at `fraction`.
  static std::function<void(double)> at_fraction(const Execution& execution, double fraction) {
    if (!execution.progress) return nullptr;
    return [&execution, fraction](double) { execution.progress(fraction); };
  }

  /// Sets `sums` to the products of stretches [first, last).
  void sum(std::size_t first, std::size_t last, double* sums, const Execution& execution) const {
    const std::size_t block_size = source_.rows * pitch_;
    const std::size_t batch = std::clamp<std::size_t>(batch_doubles / block_size, 1,
                                                      std::min(batch_blocks, last - first));
    Buffer<double> spectra(batch * block_size);
    std::vector<Buffer<double>> tiles(worker_count(batch, execution));
    const std::size_t vectors = fft_.spectrum_size() / split_size_;
    const std::size_t shares = std::min(vectors, most_stripes);
    std::fill_n(sums, size_, 0.0);
    for (std::size_t next = first; next < last; next += batch) {
      const std::size_t blocks = std::min(batch, last - next);
      const double done = static_cast<double>(next - first) / static_cast<double>(last - first);
      const Execution step{execution.threads, at_fraction(execution, done)};
      parallel_for(blocks, step, [&](std::size_t block, const Worker& worker) {
        transform(next + block, tiles[worker.index()].reserve(block_size),
                  spectra.data() + block * block_size);
      });
      parallel_for(shares, step, [&](std::size_t share, const Worker&) {
        kernels::outer_products().add({spectra.data(), pitch_, blocks, source_.rows},
                                      vectors * share / shares, vectors * (share + 1) / shares,
                                      sums);
      });
    }
  }

  void transform(std::size_t stretch, double* tile, double* spectra) const {
    const std::size_t first = stretch * stretches_.stride;
    const std::size_t steps =
        std::min(stretch == 0 ? stretches_.first_size : stretches_.size, source_.length - first);
    T* const values = reinterpret_cast<T*>(tile);
    const std::size_t pitch = pitch_ / parts<T>;
    source_.read(first, steps, values, pitch);
    for (std::size_t row = 0; row < source_.rows; ++row) {
      double* const spectrum = spectra + row * pitch_;
      fft_.forward({values + row * pitch, steps}, spectrum);
      if (!is_finite(spectrum[0] + spectrum[split_size_ / 2])) throw NotFinite();
    }
  }

  /// Adds the lags of the products of row a with the rows up to it, on both sides of the diagonal.
  void invert_row(const double* sums, std::size_t a, double sign, T* lags) const {
    const std::size_t rows = source_.rows;
    const std::size_t vector_pitch = product_count(rows) * split_size_;
    Buffer<double> spectrum(fft_.spectrum_size());
    Buffer<T> wrapped(fft_.size());
    for (std::size_t b = 0; b <= a; ++b) {
      const double* from = sums + product_index(a, b) * split_size_;
      for (std::size_t i = 0; i < fft_.spectrum_size(); i += split_size_, from += vector_pitch) {
        std::copy_n(from, split_size_, spectrum.data() + i);
      }
      fft_.inverse(spectrum.data(), {wrapped.data(), fft_.size()});
      if (a == b) wrapped[0] = std::real(wrapped[0]);
      for (std::size_t k = 0; k <= order_; ++k) {
        lags[(k * rows + a) * rows + b] += sign * wrapped[k];
        if (a == b) continue;
        const T negative =
            k == 0 ? wrapped[0] : ConvolutionFft<T>::wrap_sign * wrapped[fft_.size() - k];
        lags[(k * rows + b) * rows + a] += sign * conjugate(negative);
      }
    }
  }

  const RowSource<T>& source_;
  Stretches stretches_;
  std::size_t order_;
  ConvolutionFft<T> fft_;
  std::size_t split_size_;
  std::size_t pitch_;
  /// The number of doubles in one set of sums.
  std::size_t size_;
};

}  // namespace

template <class T>
std::optional<std::vector<T>> cross_products(const RowSource<T>& source, std::size_t order,
                                             const Execution& execution) {
  std::vector<T> lags = zeros<T>((order + 1) * source.rows * source.rows);
  if (source.length <= source.history) return lags;
  order = std::min(order, source.length - 1);
  const Stretches blocks = blocks_for(source.length, order, best_transform(source, order));
  // The history is the overlap of the first block.
  const Stretches overlaps{blocks.count, blocks.stride, order, source.history};
  try {
    SpectralSums<T>(source, blocks, order).add_lags(1, lags.data(), execution);
    if (order > 0 && (blocks.count > 1 || source.history > 0)) {
      const Execution finishing{execution.threads, [&](double) {
                                  if (execution.progress) execution.progress(1);
                                }};
      SpectralSums<T>(source, overlaps, order).add_lags(-1, lags.data(), finishing);
    }
  } catch (const NotFinite&) {
    return std::nullopt;
  }
  return lags;
}

template std::optional<std::vector<double>> cross_products(const RowSource<double>&, std::size_t,
                                                           const Execution&);
template std::optional<std::vector<Complex>> cross_products(const RowSource<Complex>&, std::size_t,
                                                            const Execution&);

}  // namespace koopspec::detail
