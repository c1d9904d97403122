#include "analysis/autoregression.hpp"

#include <algorithm>
#include <cmath>

#include "analysis/gap_filling.hpp"
#include "kernels/dot.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The search for the order ends after this many further orders without a gain.
constexpr std::size_t orders_without_gain = 6;
// The filling of gaps loses as many digits as the spectrum has decades, so these are capped.
constexpr double least_innovation_share = 1e-9;
constexpr int most_em_rounds = 10;
// A step that moves the density by 3% is less than the error of any estimate that rests on it.
constexpr double negligible_distance = 1e-3;

/// The sum of a[i] conj(b[i]).
double inner_product(const double* a, const double* b, std::size_t count) {
  return kernels::dot().real(a, b, count);
}

Complex inner_product(const Complex* a, const Complex* b, std::size_t count) {
  double crossed = 0;
  for (std::size_t i = 0; i < count; ++i) {
    crossed += a[i].imag() * b[i].real() - a[i].real() * b[i].imag();
  }
  return {kernels::dot().real(doubles(a), doubles(b), 2 * count), crossed};
}

/// The forward and backward prediction errors of a series. Entry i of both is for the samples from
/// i to i + order, and is 0 if those include a gap.
template <class T>
class Lattice {
 public:
  /// `run[i]` is the number of samples from i to the next gap; empty if there is none.
  explicit Lattice(std::vector<T> series, std::vector<std::size_t> run = {})
      : forward_(series), backward_(std::move(series)), run_(std::move(run)) {}

  /// Lines the errors up for the next order, and returns the number of pairs.
  std::size_t advance() {
    const std::size_t pairs = backward_.size() - ++order_;
    if (run_.empty()) return pairs;
    std::size_t whole = 0;
    for (std::size_t i = 0; i < pairs; ++i) {
      const bool is_whole = run_[i] > order_;
      forward_[i + order_] *= double(is_whole);
      backward_[i] *= double(is_whole);
      whole += is_whole;
    }
    return whole;
  }

  void add_sums(T& cross, double& squares) const {
    const std::size_t pairs = backward_.size() - order_;
    const double* f = doubles(forward_.data() + order_);
    const double* b = doubles(backward_.data());
    cross += inner_product(forward_.data() + order_, backward_.data(), pairs);
    squares += inner_product(f, f, pairs * parts<T>) + inner_product(b, b, pairs * parts<T>);
  }

  void reflect(T reflection) {
    T* forward = forward_.data() + order_;
    for (std::size_t i = 0; i < backward_.size() - order_; ++i) {
      const T f = forward[i];
      forward[i] += times(reflection, backward_[i]);
      backward_[i] += times(conjugate(reflection), f);
    }
  }

 private:
  std::vector<T> forward_;
  std::vector<T> backward_;
  std::vector<std::size_t> run_;
  std::size_t order_ = 0;
};

/// Burg's recursion on the summed errors of `lattices`, for a series with `present` samples of this
/// variance.
template <class T>
Autoregression burg(std::vector<Lattice<T>> lattices, double variance, double present) {
  Autoregression best{{1}, variance};
  std::vector<Complex> a = best.polynomial;
  const std::size_t highest = std::min(highest_autoregression, std::size_t(present / 4));
  const double penalty = std::log(present);
  double criterion = 0;
  double best_criterion = 0;
  for (std::size_t order = 1; order <= std::min(highest, best.order() + orders_without_gain);
       ++order) {
    T cross = 0;
    double squares = 0;
    double pairs = 0;
    for (Lattice<T>& lattice : lattices) {
      pairs = double(lattice.advance());
      lattice.add_sums(cross, squares);
    }
    if (pairs < double(4 * order) || !(squares > 0)) break;
    // The factor keeps the modulus far enough below 1 for the first order to be allowed.
    const T reflection = -2 * (1 - least_innovation_share) * cross / squares;
    const double kept = 1 - squared_modulus(reflection);
    const double innovation = kept * squares / (2 * pairs);
    if (innovation < least_innovation_share * variance) break;
    for (Lattice<T>& lattice : lattices) lattice.reflect(reflection);
    a.emplace_back();
    for (std::size_t k = 0; 2 * k <= order; ++k) {
      const Complex low = a[k];
      const Complex high = a[order - k];
      a[k] = low + reflection * std::conj(high);
      a[order - k] = high + reflection * std::conj(low);
    }
    criterion += std::min(pairs, present) * std::log(kept) + penalty;
    if (criterion < best_criterion) {
      best = {a, innovation};
      best_criterion = criterion;
    }
  }
  return best;
}

/// The mean square of the change in the logarithm of the density.
double spectral_distance(const Autoregression& a, const Autoregression& b) {
  constexpr int points = 16;
  double total = 0;
  for (int j = 0; j < points; ++j) {
    const double theta = (j + 0.25) / points;
    total += squared_modulus(std::log(a.density(theta) / b.density(theta)));
  }
  return total / points;
}

}  // namespace

double Autoregression::density(double theta) const {
  const Complex back = unit_phase(-theta);
  Complex value = 0;
  for (std::size_t k = polynomial.size(); k-- > 0;) value = times(value, back) + polynomial[k];
  return innovation / squared_modulus(value);
}

template <class T>
Autoregression fit_autoregression(const T* samples, std::size_t count) {
  std::vector<T> series(samples, samples + count);
  std::vector<std::size_t> run(count + 1);
  std::vector<std::size_t> missing;
  for (std::size_t i = count; i-- > 0;) {
    run[i] = is_gap(series[i]) ? 0 : run[i + 1] + 1;
    if (run[i] > 0) continue;
    series[i] = 0;
    missing.push_back(i);
  }
  std::reverse(missing.begin(), missing.end());
  const auto present = double(count - missing.size());
  const auto energy = [count](const std::vector<T>& x) {
    return inner_product(doubles(x.data()), doubles(x.data()), count * parts<T>);
  };
  const double squares = energy(series);
  if (!(squares > 0)) return {};
  Autoregression model = burg<T>({Lattice<T>(series, std::move(run))}, squares / present, present);

  // The expected products of the samples are those of the conditional mean, plus those of a draw
  // of its error.
  std::vector<T> error(count);
  GapFilling<T> filling;
  for (int round = 0; round < most_em_rounds && !missing.empty(); ++round) {
    filling.prepare(model, missing, count);
    filling.fill({doubles(series.data()), 1, parts<T>});
    filling.draw_error({doubles(error.data()), 1, parts<T>}, 0);
    const double variance = (energy(series) + energy(error)) / double(count);
    Autoregression next = burg<T>({Lattice<T>(series), Lattice<T>(error)}, variance, present);
    // The estimate's own error is about 2 order / present. A step far below that changes nothing.
    const bool has_settled = spectral_distance(model, next) <
                             std::max(double(next.order() + 1) / present, negligible_distance);
    model = std::move(next);
    if (has_settled) break;
  }
  return model;
}

template Autoregression fit_autoregression(const double*, std::size_t);
template Autoregression fit_autoregression(const Complex*, std::size_t);

}  // namespace koopspec::detail
