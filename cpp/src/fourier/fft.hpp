#pragma once

#include <cstddef>
#include <optional>

#include "kernels/fft.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

/// Products of polynomials with coefficients of type T, modulo x^size - wrap_sign.
///
/// A spectrum is spectrum_size() doubles, best kept in a Buffer: the polynomial's values at roots
/// of unity, as split vectors (kernels/simd.hpp) in an order that depends on the instruction set.
/// Conjugating a spectrum turns p(x) into conj(p)(1 / x). `work` has the size of a spectrum. A NaN
/// or an infinity in the input makes every output non-finite.
///
/// It is cheap to make and to copy, since the twiddles of each size are computed once and shared.
template <class T>
class ConvolutionFft {
 public:
  /// A coefficient that wraps round is multiplied by this.
  static constexpr double wrap_sign = is_complex<T> ? 1 : -1;
  static constexpr std::size_t min_size = 256 / parts<T>;

  /// The coefficients values[0..count) - center, then zeros; count <= size().
  struct Input : kernels::FftInput {
    Input(const T* coefficients, std::size_t length, std::optional<T> center = std::nullopt)
        : kernels::FftInput{doubles(coefficients), length * parts<T>, center.has_value(),
                            shift_by(center.value_or(0))} {}

    /// Asks the transform to prefetch the memory that will be read next.
    Input& prefetching(const void* next, std::size_t bytes) {
      ahead = {next, bytes};
      return *this;
    }
  };

  /// Coefficients [from, from + length) of the result go to out[0..length).
  struct Output : kernels::FftOutput {
    Output(T* out, std::size_t length, std::size_t from = 0)
        : kernels::FftOutput{doubles(out), from * parts<T>, length * parts<T>} {}
    explicit Output(const kernels::FftOutput& in_doubles) : kernels::FftOutput(in_doubles) {}
  };

  /// The least size that is at least `length`.
  static constexpr std::size_t size_for(std::size_t length) {
    return ceil_power_of_two(length < min_size ? min_size : length);
  }

  /// The relative time of a transform of this size, for choosing among sizes: its arithmetic, and
  /// more for each doubling past what a second-level cache holds beside the data streaming by.
  static double cost(std::size_t size) {
    const auto stored = static_cast<double>(size * parts<T>);
    const double levels = std::log2(stored);
    return stored * (levels + 3 * std::fmax(levels - 14.5, 0)) + 1000;
  }

  /// A transform of size_for(length).
  explicit ConvolutionFft(std::size_t length);

  std::size_t size() const { return spectrum_size() / parts<T>; }
  std::size_t spectrum_size() const { return 2 * plan_.points; }

  void forward(const Input& input, double* spectrum) const {
    routines_->forward(plan_, input, spectrum);
  }

  /// Destroys `spectrum`.
  void inverse(double* spectrum, const Output& output) const {
    routines_->inverse(plan_, spectrum, spectrum, output);
  }

  /// The inverse of spectrum * filter. `work` may be either of them.
  void multiply_inverse(const double* spectrum, const double* filter, double* work,
                        const Output& output) const {
    routines_->multiply_inverse(plan_, spectrum, filter, work, output);
  }

  /// The same for real coefficients and a complex filter, given as the spectra of its real and then
  /// of its imaginary parts. `work` has the size of both, and may be `spectrum`.
  void multiply_inverse_pair(const double* spectrum, const double* filters, double* work,
                             const kernels::FftOutput& complex_output) const;

  /// The inverse of forward(input) * filter, in one sweep. Input and output may overlap.
  void convolve(const Input& input, const double* filter, double* work,
                const Output& output) const {
    routines_->convolve(plan_, input, filter, work, output);
  }

  /// power += |forward(input)|^2, of half the size of a spectrum. Returns the coefficients' sum if
  /// they have a center. If not, only whether the result is finite has meaning.
  T add_power(const Input& input, double* work, double* power) const {
    Complex total;
    routines_->add_power(plan_, input, work, power, doubles(&total));
    return narrow<T>(total);
  }

  void inverse_power(const double* power, double* work, const Output& output) const {
    routines_->inverse_power(plan_, power, work, output);
  }

  /// cross += other * conj(forward(input)).
  void add_cross(const Input& input, const double* other, double* work, double* cross) const {
    routines_->add_cross(plan_, input, other, work, cross);
  }

 private:
  kernels::FftPlan plan_;
  const kernels::FftRoutines* routines_;
};

/// Puts the spectrum of a ConvolutionFft<Complex> of this size in natural order:
/// values[k] = sum over j of coefficient j times exp(+2 pi i j k / size).
void natural_order(const double* spectrum, std::size_t size, Complex* values);

/// The same for the real parts alone, and for the imaginary parts if `im` is given.
void natural_order(const double* spectrum, std::size_t size, double* re, double* im = nullptr);

}  // namespace koopspec::detail
