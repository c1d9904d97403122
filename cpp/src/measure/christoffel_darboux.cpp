#include "koopspec/christoffel_darboux.hpp"

#include <algorithm>
#include <deque>
#include <limits>
#include <stdexcept>
#include <string>

#include "kernels/circle.hpp"
#include "measure/kernel_on_circle.hpp"
#include "measure/running_integral.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"
#include "toeplitz/toeplitz_solver.hpp"

namespace koopspec {
namespace {

using namespace detail;

constexpr double epsilon = std::numeric_limits<double>::epsilon();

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
  struct Group;

  /// Regularizes and scales `column`, which the caller then replaces with that of the inverse.
  template <class T>
  Data(T* column, std::size_t size, std::optional<double> eps)
      : regularization(checked_regularization(eps, std::real(column[0]))), on_circle(column, size) {
    column[0] += regularization;
    scale = normalize_diagonal(column, size);
  }

  /// Replaces each K with factor * n / K - offset. With a diagonal of 1, K is at least 1;
  /// it is kept so against rounding.
  void invert(double* values, std::size_t count, double factor, double offset,
              bool even = false) const {
    kernels::circle().invert(values, count, even, factor * static_cast<double>(on_circle.size()),
                             offset);
  }

  double regularization;
  double scale = 0;
  KernelOnCircle on_circle;
  Lazy<RunningIntegral> integral;
};

/// Kernels that are made together, and share one array of columns.
struct ChristoffelDarboux::Data::Group {
  template <class T>
  Group(std::vector<T> moments, std::size_t size, std::optional<double> eps,
        const Execution& execution) {
    auto& packed = columns.emplace<std::vector<T>>(std::move(moments));
    for (std::size_t i = 0; i < packed.size(); i += size) {
      members.emplace_back(&packed[i], size, eps);
    }
    invert_together(packed, size, execution);
  }

  std::variant<std::vector<double>, std::vector<Complex>> columns;
  std::deque<Data> members;
};

ChristoffelDarboux::ChristoffelDarboux(const SampleView& moments,
                                       std::optional<double> regularization,
                                       const Execution& execution) {
  const auto group = std::visit(
      [&](auto column) {
        return std::make_shared<Data::Group>(std::move(column), moments.count, regularization,
                                             execution);
      },
      finite_sequence(moments, "the moments"));
  data_ = {group, &group->members.front()};
}

std::vector<ChristoffelDarboux> ChristoffelDarboux::per_channel(
    const SampleView& moments, std::optional<double> regularization, const Execution& execution) {
  if (moments.channels <= 1) return {ChristoffelDarboux(moments, regularization, execution)};
  std::vector<ChristoffelDarboux> kernels(moments.channels, ChristoffelDarboux());
  const auto make_run = [&](std::size_t first, std::size_t end, const Execution& inner) {
    const SampleView run = moments.columns(first, end - first);
    const auto make = [&](auto zero) {
      return std::make_shared<Data::Group>(finite_values<decltype(zero)>(run, "the moments"),
                                           run.count, regularization, inner);
    };
    const auto group = run.is_complex() ? make(Complex{}) : make(double{});
    for (std::size_t c = first; c < end; ++c) {
      kernels[c].data_ = {group, &group->members[c - first]};
    }
  };
  // A run of a power of two channels fills whole vectors.
  parallel_runs(moments.channels, ceil_power_of_two(8192 / (moments.count + 1)), execution,
                make_run);
  return kernels;
}

std::size_t ChristoffelDarboux::order() const { return data_->on_circle.degree(); }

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
  data_->invert(out, points, data_->scale, data_->regularization, data_->on_circle.is_even());
}

double ChristoffelDarboux::atom_weight(double theta) const {
  return density(theta) / static_cast<double>(order() + 1);
}

double ChristoffelDarboux::cdf(double t, const Execution& execution) const {
  if (!std::isfinite(t)) throw std::invalid_argument("t must be a finite number");
  if (t < 0 || t > 1) t -= std::floor(t);
  const Data* data = data_.get();
  const std::size_t n = order() + 1;
  const RunningIntegral& integral = data->integral.get([&] {
    const auto n_over_k = [data](double* points, std::size_t count) {
      data->on_circle.evaluate(points, count, points);
      data->invert(points, count, 1, 0);
    };
    const double noise = 64 * epsilon * data->on_circle.mean() / static_cast<double>(n);
    return RunningIntegral(n_over_k, n, noise, execution);
  });
  return data->scale * integral(t) - data->regularization * t;
}

// The Christoffel-Darboux quotient cancels near the diagonal. The Gohberg-Semencul formula does
// not: K = sum over j of (conj(z) s)^j (conj(p_j(z)) p_j(s) - conj(q_j(z)) q_j(s)) / x_0, where p_j
// and q_j are the first n - j terms of the polynomials with coefficients conj(x) and (0, x_{n-1},
// ..., x_1).
Complex ChristoffelDarboux::kernel(Complex z, Complex s) const {
  return std::visit(
      [&](const auto* x) {
        const std::size_t n = order() + 1;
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
      data_->on_circle.first_column());
}

}  // namespace koopspec
