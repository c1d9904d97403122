#pragma once

#include <cstddef>
#include <optional>

#include "fft.hpp"
#include "kernels/joints.hpp"

namespace koopspec::detail {

/// What the circular lag sums of blocks lack. They pair the last `order` samples of a block, its
/// tail, with its own head instead of the next block's. So each tail is correlated with
///
///     (head of the next block) - wrap_sign * (head of its own block),
///
/// term by term for real samples at low orders, and otherwise by a transform of twice the order.
template <class T>
class Joints {
 public:
  /// Up to `order` samples, which zeros follow.
  struct Samples : kernels::Run {
    Samples() = default;
    Samples(const T* first, std::size_t length) : kernels::Run{doubles(first), length * parts<T>} {}
  };

  /// The time of this many joints, on the scale of ConvolutionFft::cost().
  static double cost(std::size_t order, std::size_t joints);
  /// Doubles of `room`.
  static std::size_t room_size(std::size_t order) { return 3 * array_size(order); }

  /// Every sample is taken about `shift`.
  Joints(std::size_t order, std::optional<T> shift, double* room);

  void set_tail(Samples tail);
  /// `work` is a third as large as `room`.
  void join(Samples next_head, Samples own_head, double* work);
  /// Adds to sums[1..order], or returns false if a sample was not finite. Call it last.
  bool add_to(T* sums);

 private:
  static bool is_direct(std::size_t order);
  static std::size_t array_size(std::size_t order);
  void combine(Samples a, Samples b, std::size_t length, double* out) const;

  std::size_t order_;
  std::optional<T> shift_;
  ConvolutionFft<T> fft_;
  /// Doubles in `order` samples, rounded up for the kernels.
  std::size_t length_;
  /// These two are samples if is_direct(), and else spectra.
  double* tail_;
  double* cross_;
  double* heads_;
  bool is_direct_;
  bool is_empty_ = true;
};

}  // namespace koopspec::detail
