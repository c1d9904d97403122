#include "moments/boundary_terms.hpp"

#include <algorithm>

namespace koopspec::detail {
namespace {

/// Up to here, the triangle of real products takes less time than two transforms.
constexpr std::size_t max_direct_order = 192;

template <class T>
std::size_t padded_length(std::size_t order) {
  return ceil_divide(order * parts<T>, kernels::boundary_step) * kernels::boundary_step;
}

}  // namespace

template <class T>
bool BoundaryTerms<T>::is_direct(std::size_t order) {
  return !is_complex<T> && order <= max_direct_order;
}

template <class T>
std::size_t BoundaryTerms<T>::array_size(std::size_t order) {
  return ConvolutionFft<T>::size_for(2 * order) * parts<T>;
}

template <class T>
double BoundaryTerms<T>::cost(std::size_t order, std::size_t boundaries) {
  const auto count = static_cast<double>(boundaries);
  const auto length = static_cast<double>(padded_length<T>(order));
  if (is_direct(order)) return count * (length * length / 5 + 1000);
  const double transforms = boundaries > 0 ? 2 * count + 1 : 0;
  return transforms * ConvolutionFft<T>::cost(ConvolutionFft<T>::size_for(2 * order));
}

template <class T>
BoundaryTerms<T>::BoundaryTerms(std::size_t order, std::optional<T> shift, double* workspace)
    : order_(order),
      shift_(shift),
      fft_(2 * order),
      length_(padded_length<T>(order)),
      tail_(workspace),
      cross_(workspace + array_size(order)),
      heads_(workspace + 2 * array_size(order)) {}

template <class T>
void BoundaryTerms<T>::combine(Samples a, Samples b, std::size_t length, double* out) const {
  kernels::boundary_terms().combine(a, b, -ConvolutionFft<T>::wrap_sign,
                                    shift_by(shift_.value_or(0)), length, out);
}

template <class T>
void BoundaryTerms<T>::set_tail(Samples tail) {
  if (is_direct(order_)) return combine(tail, {}, length_ + kernels::boundary_step, tail_);
  fft_.forward({reinterpret_cast<const T*>(tail.values), tail.count / parts<T>, shift_}, tail_);
}

template <class T>
void BoundaryTerms<T>::join(Samples next_head, Samples own_head, double* work) {
  if (is_empty_) std::fill_n(cross_, is_direct(order_) ? length_ : fft_.spectrum_size(), 0.0);
  is_empty_ = false;
  combine(next_head, own_head, length_, heads_);
  if (is_direct(order_)) return kernels::boundary_terms().correlate(tail_, heads_, length_, cross_);
  fft_.add_cross({reinterpret_cast<const T*>(heads_), length_ / parts<T>}, tail_, work, cross_);
}

template <class T>
bool BoundaryTerms<T>::add_to(T* sums) {
  if (is_empty_) return true;
  T* const reversed = reinterpret_cast<T*>(is_direct(order_) ? cross_ : heads_);
  if (!is_direct(order_)) fft_.inverse(cross_, {reversed, order_});
  for (std::size_t k = 1; k <= order_; ++k) sums[k] += conjugate(reversed[order_ - k]);
  return is_finite(reversed[0]);
}

template class BoundaryTerms<double>;
template class BoundaryTerms<Complex>;

}  // namespace koopspec::detail
