#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/moments.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

/// The most channels of cross moments, and the most values (order + 1) * channels^2.
constexpr std::size_t max_cross_channels = 256;
constexpr std::size_t max_cross_values = std::size_t{1} << (sizeof(std::size_t) < 8 ? 22 : 26);

/// The matrix moments m[k, a, b] = mean(y[i + k, a] conj(y[i, b])), k = 0..order. Nothing is
/// removed.
///
/// Returns (order + 1) * channels^2 values, with m[k, a, b] at (k * channels + a) * channels + b.
/// T is Complex, or double for real samples. Products that touch a gap are left out. The biased
/// estimator divides by the geometric mean of the two channels' numbers of samples, which keeps the
/// block Toeplitz matrix positive semidefinite; the tapered one is not offered. Each time step
/// costs O(channels log order + channels^2).
///
/// Throws std::invalid_argument if order >= count, if a limit above is passed, if a sample is
/// infinite, or if a lag has nothing to divide by.
template <class T = Complex>
std::vector<T> cross_moments(const SampleView& samples, std::size_t order,
                             Estimator estimator = Estimator::unbiased,
                             const Execution& execution = {});

/// The cross moments of a stream of snapshots, in memory that does not grow with its length.
///
/// Each member does what that of MomentAccumulator does, except that any update() may allocate.
class CrossMomentAccumulator {
 public:
  CrossMomentAccumulator(std::size_t order, std::size_t channels, Field field = Field::real);

  void update(const SampleView& chunk, const Execution& execution = {}) {
    stream_.update(chunk, execution);
  }
  void end_trajectory() { stream_.end_trajectory(); }
  void extend(const CrossMomentAccumulator& later) { stream_.extend(later.stream_); }
  void merge(const CrossMomentAccumulator& other) { stream_.merge(other.stream_); }

  /// The moments and the numbers of products, both laid out as by cross_moments().
  template <class T = Complex>
  std::vector<T> moments(bool center = false, Estimator estimator = Estimator::unbiased) const;
  std::vector<double> pairs() const;
  std::vector<Complex> mean() const;

  std::size_t order() const { return stream_.order(); }
  std::size_t channels() const { return stream_.channels(); }
  Field field() const { return stream_.field(); }
  std::uint64_t count() const { return stream_.count(); }
  std::uint64_t trajectories() const { return stream_.trajectories(); }

  /// The checkpoint of cross moments that docs/formats.md describes.
  std::string to_bytes() const { return stream_.to_bytes(); }
  static CrossMomentAccumulator from_bytes(std::string_view bytes);
  void save(const std::string& path) const { stream_.save(path); }
  static CrossMomentAccumulator load(const std::string& path);

 private:
  explicit CrossMomentAccumulator(detail::StreamState state);

  /// It buffers, joins and saves as ever, but its state holds the sums of every pair of channels.
  MomentAccumulator stream_;
};

}  // namespace koopspec
