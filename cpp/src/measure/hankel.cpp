#include "measure/hankel.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>

#include "koopspec/accumulator.hpp"
#include "support/gather.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

using Eigen::Index;
template <class T>
using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
template <class T>
using Vector = Eigen::Matrix<T, Eigen::Dynamic, 1>;

constexpr std::size_t block_length = 65536;
/// The error of an entry of the Gram matrix, with a margin, as a share of the record's energy.
constexpr double gram_rounding = 1e-13;

/// Consecutive samples of one channel without a gap.
struct UnbrokenRun {
  std::size_t first;
  std::size_t count;
};

template <class T>
struct Channel {
  T mean = 0;
  /// Returns only the stretches that hold a whole window.
  std::vector<UnbrokenRun> stretches;
};

template <class T>
struct Survey {
  std::vector<Channel<T>> channels;
  double largest = std::numeric_limits<double>::min();
  std::size_t longest_stretch = 0;
};

/// The share of the work that is done, for progress that counts equal steps.
double share(std::size_t done, std::size_t total) {
  return static_cast<double>(done) / static_cast<double>(total);
}

void report(const Execution& execution, double fraction) {
  if (execution.progress) execution.progress(fraction);
}

template <class T>
Survey<T> survey(const SampleView& samples, std::size_t order, const Execution& execution) {
  Survey<T> found;
  std::vector<T> block(std::min(block_length, samples.count));
  // The values are divided before they are summed, so the sum cannot overflow.
  const double shrink = share(1, samples.count);
  for (std::size_t c = 0; c < samples.channels; ++c) {
    Channel<T>& channel = found.channels.emplace_back();
    std::size_t start = 0;
    std::size_t present = 0;
    const auto end_stretch = [&](std::size_t stop) {
      if (stop - start > order) channel.stretches.push_back({start, stop - start});
      found.longest_stretch = std::max(found.longest_stretch, stop - start);
      present += stop - start;
      start = stop + 1;
    };
    for (std::size_t first = 0; first < samples.count; first += block.size()) {
      const std::size_t count = std::min(block.size(), samples.count - first);
      gather(samples.columns(c, 1).rows(first, count), block.data(), count);
      for (std::size_t i = 0; i < count; ++i) {
        const T value = block[i];
        if (is_gap(value)) {
          end_stretch(first + i);
          continue;
        }
        if (!is_finite(value)) throw_infinite_sample(first + i, c, samples.channels);
        channel.mean += value * shrink;
        found.largest =
            std::max({found.largest, std::abs(std::real(value)), std::abs(std::imag(value))});
      }
      report(execution, 0);
    }
    end_stretch(samples.count);
    if (present > 0) channel.mean /= share(present, samples.count);
  }
  return found;
}

/// Builds K(k, j) = sum over windows w of (w_k - mean w_k) conj(w_j - mean w_j), with the means
/// taken within each channel.
template <class T>
class GramBuilder {
 public:
  GramBuilder(std::size_t order, double scale)
      : order_(static_cast<Index>(order)),
        scale_(scale),
        lag_sums_(order, 1, is_complex<T> ? Field::complex : Field::real),
        gram_(Matrix<T>::Zero(order_ + 1, order_ + 1)) {}

  /// Returns the channel's mean window times the root of the number of windows.
  Vector<T> add(const SampleView& series, const Channel<T>& channel, const Execution& execution) {
    const T pilot = channel.mean * scale_;
    Vector<T> sums = Vector<T>::Zero(order_ + 1);
    double windows = 0;
    for (const UnbrokenRun& stretch : channel.stretches) {
      sums += add_stretch(series.rows(stretch.first, stretch.count), pilot, execution);
      windows += static_cast<double>(stretch.count) - static_cast<double>(order_);
    }
    const double root = std::sqrt(windows);
    offsets_.push_back(sums / root);
    return offsets_.back().array() + root * pilot;
  }

  /// The energy that was summed, which sets the size of the rounding errors.
  double energy() const { return std::real(lag_sums_.moments<T>()[0]) * lag_sums_.pairs()[0]; }

  Matrix<T> finish() {
    const std::vector<T> moments = lag_sums_.moments<T>();
    const std::vector<double> pairs = lag_sums_.pairs();
    for (Index k = 0; k <= order_; ++k) gram_(k, 0) += moments.data()[k] * pairs.data()[k];
    for (Index j = 1; j <= order_; ++j) {
      gram_.col(j).tail(order_ + 1 - j) += gram_.col(j - 1).segment(j - 1, order_ + 1 - j);
    }
    for (Index j = 0; j <= order_; ++j) {
      auto lower = gram_.col(j).tail(order_ + 1 - j);
      for (const Vector<T>& offset : offsets_) {
        lower -= offset.tail(lower.size()) * conjugate(offset(j));
      }
      gram_.row(j).tail(order_ - j) = lower.tail(order_ - j).adjoint();
    }
    return std::move(gram_);
  }

 private:
  Vector<T> read(const SampleView& piece, T pilot) const {
    Vector<T> values(static_cast<Index>(piece.count));
    gather(piece, values.data(), piece.count);
    return values.array() * scale_ - pilot;
  }

  /// Returns the sum of the stretch's windows.
  Vector<T> add_stretch(const SampleView& stretch, T pilot, const Execution& execution) {
    Vector<T> sums = Vector<T>::Zero(order_ + 1);
    for (std::size_t first = 0; first < stretch.count; first += block_length) {
      const std::size_t count = std::min(block_length, stretch.count - first);
      const Vector<T> block = read(stretch.rows(first, count), pilot);
      lag_sums_.update(SampleView(block.data(), count), {execution.threads});
      sums(0) += block.sum();
      report(execution, 0);
    }
    lag_sums_.end_trajectory();

    // Moving every window on by one step drops a sample of the head and takes in one of the tail.
    // Until finish(), the columns after the first hold these differences along the diagonals.
    const std::size_t order = lag_sums_.order();
    const Vector<T> head = read(stretch.rows(0, order), pilot);
    const Vector<T> tail = read(stretch.rows(stretch.count - order, order), pilot);
    sums(0) -= tail.sum();
    for (Index j = 0; j < order_; ++j) {
      const Index rest = order_ - j;
      gram_.col(0).head(rest) -= tail.tail(rest) * conjugate(tail(j));
      gram_.col(j + 1).tail(rest) +=
          tail.tail(rest) * conjugate(tail(j)) - head.tail(rest) * conjugate(head(j));
      sums(j + 1) = sums(j) + tail(j) - head(j);
    }
    return sums;
  }

  Index order_;
  double scale_;
  MomentAccumulator lag_sums_;
  Matrix<T> gram_;
  std::vector<Vector<T>> offsets_;
};

/// Appends the columns of L to `out`, where L L^H = gram up to pivots below `tolerance`. Eigen's
/// LDLT picks its pivots from the original diagonal, so it does not reveal the rank.
template <class T>
void append_cholesky(const Matrix<T>& gram, double tolerance, std::vector<T>& out,
                     const Execution& execution) {
  const Index size = gram.rows();
  const std::size_t start = out.size();
  Eigen::VectorXd remaining = gram.diagonal().real();
  Index pivot = 0;
  for (Index rank = 0; remaining.maxCoeff(&pivot) > tolerance; ++rank) {
    const Eigen::Map<const Matrix<T>> done(out.data() + start, size, rank);
    const Vector<T> known = done.row(pivot).adjoint();
    const Vector<T> column = (gram.col(pivot) - done * known) / std::sqrt(remaining(pivot));
    remaining -= column.cwiseAbs2();
    remaining(pivot) = 0;
    out.insert(out.end(), column.data(), column.data() + size);
    report(execution, static_cast<double>(rank) / static_cast<double>(size));
  }
}

}  // namespace

template <class T>
HankelFactor<T> hankel_factor(const SampleView& samples, std::size_t order,
                              const Execution& execution) {
  const Survey<T> found = survey<T>(samples, order, execution);
  if (found.longest_stretch == 0) {
    throw std::invalid_argument("every sample is NaN or masked; the series needs values");
  }
  if (found.longest_stretch <= order) {
    throw std::invalid_argument(
        "order=" + std::to_string(order) + " needs " + std::to_string(order + 1) +
        " samples in a row without a gap, but the longest such stretch has " +
        std::to_string(found.longest_stretch) + "; lower the order, or use analyze");
  }
  // A power of two scales without rounding, and keeps the squares in range.
  GramBuilder<T> builder(order, std::ldexp(1.0, -std::ilogb(found.largest)));
  HankelFactor<T> factor;
  for (std::size_t c = 0; c < samples.channels; ++c) {
    if (found.channels[c].stretches.empty()) continue;
    const Vector<T> mean = builder.add(samples.columns(c, 1), found.channels[c], execution);
    factor.rows.insert(factor.rows.end(), mean.data(), mean.data() + mean.size());
  }
  const double tolerance = gram_rounding * builder.energy();
  append_cholesky(builder.finish(), tolerance, factor.rows, execution);
  factor.noise = std::sqrt(tolerance);
  return factor;
}

template HankelFactor<double> hankel_factor(const SampleView&, std::size_t, const Execution&);
template HankelFactor<Complex> hankel_factor(const SampleView&, std::size_t, const Execution&);

}  // namespace koopspec::detail
