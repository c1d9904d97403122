#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "koopspec/cross_moments.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

struct ChunkWithHistory;

inline bool is_allowed_cross_shape(std::uint64_t order, std::uint64_t channels) {
  return channels > 0 && channels <= max_cross_channels &&
         order < max_cross_values / (channels * channels);
}

/// A view of the sums over the pairs (u, v) = (y[i + k, a] - c_a, y[i, b] - c_b) that touch no gap.
/// Each array but the centre has the index (k * channels + a) * channels + b. The sums about any
/// other centre follow from these exactly.
template <class T>
class CrossSums {
 public:
  /// The number of doubles in the sums.
  static std::size_t size(std::size_t order, std::size_t channels) {
    return parts<T> * channels + (3 * parts<T> + 1) * (order + 1) * channels * channels;
  }

  CrossSums(double* data, std::size_t order, std::size_t channels)
      : data_(reinterpret_cast<T*>(data)),
        channels_(channels),
        entries_((order + 1) * channels * channels) {}

  std::size_t channels() const { return channels_; }
  std::size_t entries() const { return entries_; }
  T* center() const { return data_; }
  /// The sums of u conj(v), of u, and of v, and the number of pairs.
  T* products() const { return data_ + channels_; }
  T* later() const { return products() + entries_; }
  T* earlier() const { return later() + entries_; }
  double* pairs() const { return doubles(earlier() + entries_); }

  /// The number of samples of a channel, and their mean less the centre.
  double present(std::size_t c) const { return pairs()[c * (channels_ + 1)]; }
  T offset(std::size_t c) const {
    return present(c) > 0 ? later()[c * (channels_ + 1)] / present(c) : T(0);
  }

  /// Changes the sums to those about another centre.
  void move_center(const std::vector<T>& target) const;
  /// Pools `other`. Both move to the pooled mean, which avoids cancellation.
  void add(const CrossSums& other) const;

 private:
  T* data_;
  std::size_t channels_;
  std::size_t entries_;
};

/// The storage of the CrossSums of the pairs whose later step is in `piece.samples`. Unless they
/// are `centered`, the centre is zero, and only the products and the pairs are filled in. Throws
/// std::invalid_argument for an infinite sample.
template <class T>
std::vector<double> cross_sums(const ChunkWithHistory& piece, std::size_t order, bool centered,
                               const Execution& execution);

}  // namespace koopspec::detail
