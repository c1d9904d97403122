// The generalized Schur algorithm of Ammar and Gragg, in O(n log^2 n).
//
// The generators start as u = column[1:] and v = column[0:]. A step takes g = -u_0 / v_0 and sets
// (u, v) <- ((u + g v) / z, v + conj(g) u). So m steps depend on the first m entries alone, and are
//
//     z^m (u', v') = (alpha u + beta v, beta# u + alpha# v),   p#(z) = z^m conj(p)(1 / z),
//
// for polynomials alpha and beta of m coefficients. The same matrix takes (1, z) to the predictor,
// a = alpha + z beta. Half of the steps are run recursively and applied to the generators by FFT;
// then the other half; then the two matrices are multiplied.

#include <algorithm>

#include "fourier/fft.hpp"
#include "kernels/lattice.hpp"
#include "koopspec/toeplitz.hpp"
#include "support/buffer.hpp"
#include "toeplitz/predictor.hpp"

namespace koopspec::detail {
namespace {

template <class T>
class Schur {
 public:
  Schur(std::vector<T>& reflection, const Execution& execution)
      : reflection_(reflection), execution_(execution) {}

  /// The `work` of run() holds three spectra, and then the work space of half the steps.
  static std::size_t work_size(std::size_t steps) {
    return 6 * parts<T> * ceil_power_of_two(steps);
  }

  /// Runs the next `steps` steps. u and v are only read, and may be alpha and beta themselves.
  void run(const T* u, const T* v, std::size_t steps, T* alpha, T* beta, double* work) {
    if (steps <= plain_steps) return run_plain(u, v, steps, alpha, beta);
    const ConvolutionFft<T> fft(steps);
    const std::size_t half = fft.size() / 2;
    const std::size_t rest = steps - half;
    const std::size_t size = fft.spectrum_size();
    double* const first_alpha = work;
    double* const first_beta = work + size;
    double* const p = work + 2 * size;
    double* const q = work + 3 * size;

    // The first half leaves its results in the room of p, which is not needed yet.
    T* const early = reinterpret_cast<T*>(p);
    run(u, v, half, early, early + half, q);
    fft.forward({early, half}, first_alpha);
    fft.forward({early + half, half}, first_beta);
    fft.forward({u, steps}, p);
    fft.forward({v, steps}, q);
    kernels_.advance(first_alpha, first_beta, p, q, size);
    fft.inverse(p, {alpha, rest, half});
    fft.inverse(q, {beta, rest});

    run(alpha, beta, rest, alpha, beta, p);
    fft.forward({alpha, rest}, p);
    fft.forward({beta, rest}, q);
    // The # of the first half needs z^half: i at the roots of the real transform; 1, then -1, at
    // those of the complex one.
    if constexpr (is_complex<T>) {
      const std::size_t middle = size / 2;
      kernels_.compose(first_alpha, first_beta, p, q, middle, 1, 0);
      kernels_.compose(first_alpha + middle, first_beta + middle, p + middle, q + middle, middle,
                       -1, 0);
    } else {
      kernels_.compose(first_alpha, first_beta, p, q, size, 0, 1);
    }
    fft.inverse(p, {alpha, steps});
    fft.inverse(q, {beta, steps});
    if (steps >= steps_between_reports && execution_.progress) {
      execution_.progress(static_cast<double>(done_) / static_cast<double>(reflection_.size()));
    }
  }

 private:
  static constexpr std::size_t plain_steps = ConvolutionFft<T>::min_size / 2;
  static constexpr std::size_t steps_between_reports = 1 << 14;
  static_assert(plain_steps <= kernels::max_schur_steps);

  void run_plain(const T* u, const T* v, std::size_t steps, T* alpha, T* beta) {
    const auto& routines = is_complex<T> ? kernels_.complex : kernels_.real;
    const std::size_t good = routines.schur(doubles(u), doubles(v), steps, doubles(alpha),
                                            doubles(beta), doubles(reflection_.data() + done_));
    done_ += good;
    if (good < steps) throw NotPositiveDefinite(done_ + 1);
  }

  const kernels::LatticeKernels& kernels_ = kernels::lattice();
  std::vector<T>& reflection_;
  const Execution& execution_;
  std::size_t done_ = 0;
};

}  // namespace

template <class T>
Predictor<T> superfast_schur(const std::vector<T>& column, const Execution& execution) {
  const std::size_t steps = column.size() - 1;
  Predictor<T> result{zeros<T>(steps + 1), zeros<T>(steps)};
  Buffer<double> work(Schur<T>::work_size(steps));
  Buffer<T> beta(steps);
  T* const a = result.polynomial.data();
  Schur<T>(result.reflection, execution)
      .run(column.data() + 1, column.data(), steps, a, beta.data(), work.data());
  for (std::size_t k = 0; k < steps; ++k) a[k + 1] += beta[k];
  a[0] = 1;
  return result;
}

template Predictor<double> superfast_schur(const std::vector<double>&, const Execution&);
template Predictor<Complex> superfast_schur(const std::vector<Complex>&, const Execution&);

}  // namespace koopspec::detail
