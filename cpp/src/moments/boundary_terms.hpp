#pragma once

#include <cstddef>
#include <optional>

#include "fourier/fft.hpp"
#include "kernels/boundary_terms.hpp"

namespace koopspec::detail {

/// The terms that turn the circular lag sums of blocks into the linear ones of the record.
///
/// A circular sum pairs the last `order` samples of a block, its tail, with its own head instead of
/// the next block's. So each tail is correlated with
///
///     (head of the next block) - wrap_sign * (head of its own block),
///
/// term by term for real samples at low orders, and otherwise by a transform of twice the order.
template <class T>
class BoundaryTerms {
 public:
  /// At most `order` samples, padded with zeros.
  struct Samples : kernels::ZeroPadded {
    Samples() = default;
    Samples(const T* first, std::size_t length)
        : kernels::ZeroPadded{doubles(first), length * parts<T>} {}
  };

  /// The time of this many boundaries, on the scale of ConvolutionFft::cost().
  static double cost(std::size_t order, std::size_t boundaries);
  /// The number of doubles that `workspace` must hold.
  static std::size_t workspace_size(std::size_t order) { return 3 * array_size(order); }

  /// `shift` is subtracted from every sample.
  BoundaryTerms(std::size_t order, std::optional<T> shift, double* workspace);

  void set_tail(Samples tail);
  /// `work` is a third as large as `workspace`.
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
  /// The number of doubles in `order` samples, rounded up for the kernels.
  std::size_t length_;
  /// These two are samples if is_direct(), and else spectra.
  double* tail_;
  double* cross_;
  double* heads_;
  bool is_empty_ = true;
};

}  // namespace koopspec::detail
