#include "joints.hpp"

#include <algorithm>

namespace koopspec::detail {
namespace {

/// Up to here, the triangle of real products takes less time than two transforms.
constexpr std::size_t max_direct_order = 192;

template <class T>
std::size_t padded_length(std::size_t order) {
  return ceil_divide(order * parts<T>, kernels::joint_step) * kernels::joint_step;
}

}  // namespace

template <class T>
bool Joints<T>::is_direct(std::size_t order) {
  return !is_complex<T> && order <= max_direct_order;
}

template <class T>
std::size_t Joints<T>::array_size(std::size_t order) {
  return ConvolutionFft<T>::size_for(2 * order) * parts<T>;
}

template <class T>
double Joints<T>::cost(std::size_t order, std::size_t joints) {
  const auto count = static_cast<double>(joints);
  const auto length = static_cast<double>(padded_length<T>(order));
  if (is_direct(order)) return count * (length * length / 5 + 1000);
  const double transforms = joints > 0 ? 2 * count + 1 : 0;
  return transforms * ConvolutionFft<T>::cost(ConvolutionFft<T>::size_for(2 * order));
}

template <class T>
Joints<T>::Joints(std::size_t order, std::optional<T> shift, double* room)
    : order_(order),
      shift_(shift),
      fft_(2 * order),
      length_(padded_length<T>(order)),
      tail_(room),
      cross_(room + array_size(order)),
      heads_(room + 2 * array_size(order)),
      is_direct_(is_direct(order)) {}

template <class T>
void Joints<T>::combine(Samples a, Samples b, std::size_t length, double* out) const {
  const T shift = shift_.value_or(0);
  const double odd = is_complex<T> ? std::imag(shift) : std::real(shift);
  kernels::joints().combine(a, b, -ConvolutionFft<T>::wrap_sign, std::real(shift), odd, length,
                            out);
}

template <class T>
void Joints<T>::set_tail(Samples tail) {
  if (is_direct_) return combine(tail, {}, length_ + kernels::joint_step, tail_);
  fft_.forward({reinterpret_cast<const T*>(tail.values), tail.count / parts<T>, shift_}, tail_);
}

template <class T>
void Joints<T>::join(Samples next_head, Samples own_head, double* work) {
  if (is_empty_) std::fill_n(cross_, is_direct_ ? length_ : fft_.spectrum_size(), 0.0);
  is_empty_ = false;
  combine(next_head, own_head, length_, heads_);
  if (is_direct_) return kernels::joints().correlate(tail_, heads_, length_, cross_);
  fft_.add_cross({reinterpret_cast<const T*>(heads_), length_ / parts<T>}, tail_, work, cross_);
}

template <class T>
bool Joints<T>::add_to(T* sums) {
  if (is_empty_) return true;
  T* const reversed = reinterpret_cast<T*>(is_direct_ ? cross_ : heads_);
  if (!is_direct_) fft_.inverse(cross_, {reversed, order_});
  for (std::size_t k = 1; k <= order_; ++k) sums[k] += conjugate(reversed[order_ - k]);
  return is_finite(reversed[0]);
}

template class Joints<double>;
template class Joints<Complex>;

}  // namespace koopspec::detail
