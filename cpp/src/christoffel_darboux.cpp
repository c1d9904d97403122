#include "koopspec/christoffel_darboux.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <string>

#include "gather.hpp"
#include "running_integral.hpp"
#include "toeplitz_solver.hpp"
#include "trig_polynomial.hpp"

namespace koopspec {
namespace {

using namespace detail;

constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// K(z, z) is the trigonometric polynomial whose coefficient k is the sum of diagonal k of the
/// inverse. By the Gohberg-Semencul formula that is the sum over j of (n - k - 2j) x_{j+k}
/// conj(x_j) / x_0: the correlation of u_j = (n / 2 - j) x_j / x_0 with x at lag k, plus its
/// conjugate at lag -k.
template <class T>
std::vector<Complex> diagonal_sums(const std::vector<T>& x) {
  const std::size_t n = x.size();
  const std::size_t order = n - 1;
  // One short of the whole correlation, so that a power of two stays one; only lag +-order wraps.
  const ConvolutionFft<T> fft(2 * order);
  Buffer<double> spectra(2 * fft.spectrum_size());
  double* const filter = spectra.data() + fft.spectrum_size();
  Buffer<T> values(2 * n);
  for (std::size_t j = 0; j < n; ++j) values[j] = conjugate(x[order - j]);
  fft.forward({values.data(), n}, filter);
  const double scale = 1 / std::real(x[0]);
  double ramp = static_cast<double>(n) / 2;
  for (std::size_t j = 0; j < n; ++j, ramp -= 1) values[j] = ramp * scale * x[j];
  fft.convolve({values.data(), n}, filter, spectra.data(), {values.data(), 2 * order});
  std::vector<Complex> sums(n);
  for (std::size_t k = 0; k < order; ++k)
    sums[k] = values[order + k] + conjugate(values[order - k]);
  sums[order] = x[order];
  return sums;
}

double checked_regularization(std::optional<double> regularization, double mass) {
  if (mass < 0) throw std::invalid_argument("m_0 is negative, but it is the measure's total mass");
  const double value = regularization.value_or(mass > 0 ? mass : 1);
  if (!(value >= 0) || !std::isfinite(value)) {
    throw std::invalid_argument("regularization=" + std::to_string(value) +
                                " is not allowed; use a finite number >= 0");
  }
  return value;
}

}  // namespace

/// Works with the matrix divided by its diagonal, `scale`, so that no magnitude overflows.
struct ChristoffelDarboux::Data {
  template <class T>
  Data(double eps, double diagonal, std::vector<T> first_column)
      : regularization(eps),
        scale(diagonal),
        size(first_column.size()),
        on_circle(diagonal_sums(first_column)),
        x(std::move(first_column)) {}

  /// Replaces each K with factor * n / K - offset. K is known only to rounding of its mean, so it
  /// is kept above that.
  void invert(double* values, std::size_t count, double factor, double offset) const {
    const double numerator = factor * static_cast<double>(size);
    const double floor = epsilon * on_circle.mean();
    for (std::size_t i = 0; i < count; ++i) {
      values[i] = numerator / std::max(values[i], floor) - offset;
    }
  }

  double regularization;
  double scale;
  std::size_t size;
  TrigPolynomial on_circle;
  std::variant<std::vector<double>, std::vector<Complex>> x;
  Lazy<RunningIntegral> integral;
};

ChristoffelDarboux::ChristoffelDarboux(const SampleView& moments,
                                       std::optional<double> regularization,
                                       const Execution& execution) {
  std::visit(
      [&](auto column) {
        const double eps = checked_regularization(regularization, std::real(column[0]));
        column[0] += eps;
        const double diagonal = normalize_diagonal(column);
        data_ = std::make_shared<Data>(
            eps, diagonal,
            invert_toeplitz(column, ToeplitzMethod::automatic, execution).first_column);
      },
      finite_sequence(moments, "the moments"));
}

std::size_t ChristoffelDarboux::order() const { return data_->size - 1; }

double ChristoffelDarboux::regularization() const { return data_->regularization; }

double ChristoffelDarboux::density(double theta) const {
  density(&theta, 1, &theta);
  return theta;
}

void ChristoffelDarboux::density(const double* theta, std::size_t count, double* out) const {
  data_->on_circle.evaluate(theta, count, out);
  data_->invert(out, count, data_->scale, data_->regularization);
}

std::vector<double> ChristoffelDarboux::density_grid(std::size_t points) const {
  std::vector<double> values(points);
  density_grid(points, values.data());
  return values;
}

void ChristoffelDarboux::density_grid(std::size_t points, double* out) const {
  data_->on_circle.grid(points, out);
  data_->invert(out, points, data_->scale, data_->regularization);
}

double ChristoffelDarboux::atom_weight(double theta) const {
  return density(theta) / static_cast<double>(data_->size);
}

double ChristoffelDarboux::cdf(double t, const Execution& execution) const {
  if (!std::isfinite(t)) throw std::invalid_argument("t must be a finite number");
  if (t < 0 || t > 1) t -= std::floor(t);
  const Data* data = data_.get();
  const RunningIntegral& integral = data->integral.get([&] {
    const auto n_over_k = [data](double* points, std::size_t count) {
      data->on_circle.evaluate(points, count, points);
      data->invert(points, count, 1, 0);
    };
    const double noise = 64 * epsilon * data->on_circle.mean() / static_cast<double>(data->size);
    return RunningIntegral(n_over_k, data->size, noise, execution);
  });
  return data->scale * integral(t) - data->regularization * t;
}

// The Christoffel-Darboux quotient cancels near the diagonal. The Gohberg-Semencul formula does
// not: K = sum over j of (conj(z) s)^j (conj(p_j(z)) p_j(s) - conj(q_j(z)) q_j(s)) / x_0, where p_j
// and q_j are the first n - j terms of the polynomials with coefficients conj(x) and (0, x_{n-1},
// ..., x_1).
Complex ChristoffelDarboux::kernel(Complex z, Complex s) const {
  return std::visit(
      [&](const auto& x) {
        const std::size_t n = x.size();
        const Complex ratio = std::conj(z) * s;
        Complex z_power = 1, s_power = 1;
        Complex p_z = 0, p_s = 0, q_z = 0, q_s = 0, total = 0;
        for (std::size_t k = 0; k < n; ++k) {
          p_z += conjugate(x[k]) * z_power;
          p_s += conjugate(x[k]) * s_power;
          if (k > 0) {
            q_z += x[n - k] * z_power;
            q_s += x[n - k] * s_power;
          }
          total = total * ratio + std::conj(p_z) * p_s - std::conj(q_z) * q_s;
          z_power *= z;
          s_power *= s;
        }
        return total / std::real(x[0]) / data_->scale;
      },
      data_->x);
}

}  // namespace koopspec
