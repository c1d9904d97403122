#include "measure/hankel.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>

#include "moments/cross_products.hpp"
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

/// Consecutive steps without a gap.
struct UnbrokenRun {
  std::size_t first;
  std::size_t count;
};

/// Channels that share their windows.
template <class T>
struct Group {
  /// The mean of the snapshots that have no gap.
  Vector<T> mean;
  /// Only the stretches that hold a whole window.
  std::vector<UnbrokenRun> stretches;
};

template <class T>
struct Survey {
  std::vector<Group<T>> groups;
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

/// Surveys the channels in groups of `width`. Throws unless there is a whole window.
template <class T>
Survey<T> survey(const SampleView& samples, std::size_t order, std::size_t width,
                 const Execution& execution) {
  Survey<T> found;
  const std::size_t steps = std::min(ceil_divide(block_length, width), samples.count);
  std::vector<T> block(steps * width);
  // The values are divided before they are summed, so the sum cannot overflow.
  const double shrink = share(1, samples.count);
  for (std::size_t c = 0; c < samples.channels; c += width) {
    Group<T>& group = found.groups.emplace_back();
    group.mean.setZero(static_cast<Index>(width));
    std::size_t start = 0;
    std::size_t present = 0;
    const auto end_stretch = [&](std::size_t stop) {
      if (stop - start > order) group.stretches.push_back({start, stop - start});
      found.longest_stretch = std::max(found.longest_stretch, stop - start);
      present += stop - start;
      start = stop + 1;
    };
    for (std::size_t first = 0; first < samples.count; first += steps) {
      const std::size_t count = std::min(steps, samples.count - first);
      gather_snapshots(samples.columns(c, width).rows(first, count), block.data());
      for (std::size_t i = 0; i < count; ++i) {
        const T* const snapshot = block.data() + i * width;
        if (std::any_of(snapshot, snapshot + width, [](T value) { return is_gap(value); })) {
          end_stretch(first + i);
          continue;
        }
        for (std::size_t a = 0; a < width; ++a) {
          const T value = snapshot[a];
          if (!is_finite(value)) throw_infinite_sample(first + i, c + a, samples.channels);
          group.mean.data()[a] += value * shrink;
          found.largest =
              std::max({found.largest, std::abs(std::real(value)), std::abs(std::imag(value))});
        }
      }
      report(execution, 0);
    }
    end_stretch(samples.count);
    if (present > 0) group.mean /= share(present, samples.count);
  }
  if (found.longest_stretch == 0) {
    throw std::invalid_argument("every sample is NaN or masked; the series needs values");
  }
  if (found.longest_stretch <= order) {
    throw std::invalid_argument(
        "order=" + std::to_string(order) + " needs " + std::to_string(order + 1) +
        " samples in a row without a gap, but the longest such stretch has " +
        std::to_string(found.longest_stretch) + "; lower the order, or use analyze");
  }
  return found;
}

/// Builds K(p, q) = sum over windows w of (w_p - mean w_p) conj(w_q - mean w_q), with the means
/// taken within each group. Value a of step k of a window has the index p = k * width + a.
template <class T>
class GramBuilder {
 public:
  GramBuilder(std::size_t order, const std::vector<double>& scales)
      : order_(order),
        scales_(scales),
        width_(static_cast<Index>(scales.size())),
        size_(static_cast<Index>(order + 1) * width_),
        gram_(Matrix<T>::Zero(size_, size_)) {}

  /// Returns the group's mean window times the root of the number of windows.
  Vector<T> add(const SampleView& series, const Group<T>& group, const Execution& execution) {
    pilot_ = group.mean;
    for (Index a = 0; a < width_; ++a) pilot_(a) *= scales_.data()[a];
    Vector<T> sums = Vector<T>::Zero(size_);
    double windows = 0;
    for (const UnbrokenRun& stretch : group.stretches) {
      sums += add_stretch(series.rows(stretch.first, stretch.count), execution);
      windows += static_cast<double>(stretch.count - order_);
    }
    const double root = std::sqrt(windows);
    offsets_.push_back(sums / root);
    return offsets_.back() + root * pilot_.replicate(size_ / width_, 1);
  }

  /// The energy that was summed, which sets the size of the rounding errors.
  double energy() const { return energy_; }

  Matrix<T> finish() {
    for (Index q = width_; q < size_; ++q) {
      gram_.col(q).tail(size_ - q) += gram_.col(q - width_).segment(q - width_, size_ - q);
    }
    for (Index q = 0; q < size_; ++q) {
      auto lower = gram_.col(q).tail(size_ - q);
      for (const Vector<T>& offset : offsets_) {
        lower -= offset.tail(lower.size()) * conjugate(offset(q));
      }
      gram_.row(q).tail(size_ - q - 1) = lower.tail(size_ - q - 1).adjoint();
    }
    return std::move(gram_);
  }

 private:
  /// Reads scaled and centred snapshots, one after another.
  Vector<T> read(const SampleView& piece) const {
    Vector<T> values(static_cast<Index>(piece.count) * width_);
    gather_snapshots(piece, values.data());
    for (Index a = 0; a < width_; ++a) {
      standardise(a, values.data() + a, piece.count, scales_.size());
    }
    return values;
  }

  void standardise(Index channel, T* values, std::size_t count, std::size_t stride) const {
    const double scale = scales_.data()[channel];
    const T pilot = pilot_(channel);
    for (std::size_t i = 0; i < count; ++i) values[i * stride] = values[i * stride] * scale - pilot;
  }

  /// Adds the lag sums of a stretch to the first block of columns.
  void add_lag_sums(const SampleView& stretch, const Execution& execution) {
    const auto rows = [&](std::size_t first, std::size_t steps, T* out, std::size_t pitch) {
      gather(stretch.rows(first, steps), out, pitch);
      for (Index a = 0; a < width_; ++a, out += pitch) standardise(a, out, steps, 1);
    };
    const Execution polling{execution.threads, [&](double) { report(execution, 0); }};
    const auto lags = cross_products<T>({scales_.size(), stretch.count, 0, rows}, order_, polling);
    if (!lags) throw std::invalid_argument("the scaled samples overflow");
    for (Index q = 0; q < width_; ++q) {
      for (Index p = q; p < size_; ++p) gram_(p, q) += lags->data()[p * width_ + q];
      energy_ += std::real(lags->data()[q * width_ + q]);
    }
  }

  /// Returns the sum of the stretch's windows.
  Vector<T> add_stretch(const SampleView& stretch, const Execution& execution) {
    add_lag_sums(stretch, execution);
    Vector<T> sums = Vector<T>::Zero(size_);
    const std::size_t windows = stretch.count - order_;
    const std::size_t steps = ceil_divide(block_length, scales_.size());
    for (std::size_t first = 0; first < windows; first += steps) {
      Vector<T> block = read(stretch.rows(first, std::min(steps, windows - first)));
      sums.head(width_) +=
          Eigen::Map<Matrix<T>>(block.data(), width_, block.size() / width_).rowwise().sum();
      report(execution, 0);
    }

    // Moving every window on by one step drops a snapshot of the head and takes in one of the tail.
    // Until finish(), the columns after the first block hold these differences along the diagonals.
    const Vector<T> head = read(stretch.rows(0, order_));
    const Vector<T> tail = read(stretch.rows(windows, order_));
    for (Index q = 0; q < tail.size(); ++q) {
      const Index rest = tail.size() - q;
      gram_.col(q % width_).segment(q % width_, rest) -= tail.tail(rest) * conjugate(tail(q));
      gram_.col(q + width_).tail(rest) +=
          tail.tail(rest) * conjugate(tail(q)) - head.tail(rest) * conjugate(head(q));
      sums(q + width_) = sums(q) + tail(q) - head(q);
    }
    return sums;
  }

  std::size_t order_;
  const std::vector<double>& scales_;
  Index width_;
  Index size_;
  Vector<T> pilot_;
  double energy_ = 0;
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

template <class T>
HankelFactor<T> factor_windows(const SampleView& samples, std::size_t order, const Survey<T>& found,
                               const std::vector<double>& scales, const Execution& execution) {
  GramBuilder<T> builder(order, scales);
  HankelFactor<T> factor;
  for (std::size_t g = 0; g < found.groups.size(); ++g) {
    if (found.groups[g].stretches.empty()) continue;
    const SampleView series = samples.columns(g * scales.size(), scales.size());
    const Vector<T> mean = builder.add(series, found.groups[g], execution);
    factor.rows.insert(factor.rows.end(), mean.data(), mean.data() + mean.size());
  }
  const double tolerance = gram_rounding * builder.energy();
  append_cholesky(builder.finish(), tolerance, factor.rows, execution);
  factor.noise = std::sqrt(tolerance);
  return factor;
}

}  // namespace

template <class T>
HankelFactor<T> hankel_factor(const SampleView& samples, std::size_t order,
                              const Execution& execution) {
  const Survey<T> found = survey<T>(samples, order, 1, execution);
  // A power of two scales without rounding, and keeps the squares in range.
  const double scale = std::ldexp(1.0, -std::ilogb(found.largest));
  return factor_windows(samples, order, found, {scale}, execution);
}

template <class T>
HankelFactor<T> block_hankel_factor(const SampleView& samples, std::size_t order,
                                    const std::vector<double>& scales, const Execution& execution) {
  if (scales.empty() || scales.size() != samples.channels) {
    throw std::invalid_argument("there must be one scale for each channel");
  }
  return factor_windows(samples, order, survey<T>(samples, order, scales.size(), execution), scales,
                        execution);
}

template HankelFactor<double> block_hankel_factor(const SampleView&, std::size_t,
                                                  const std::vector<double>&, const Execution&);
template HankelFactor<Complex> block_hankel_factor(const SampleView&, std::size_t,
                                                   const std::vector<double>&, const Execution&);
template HankelFactor<double> hankel_factor(const SampleView&, std::size_t, const Execution&);
template HankelFactor<Complex> hankel_factor(const SampleView&, std::size_t, const Execution&);

}  // namespace koopspec::detail
