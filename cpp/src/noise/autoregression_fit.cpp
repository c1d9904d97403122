#include "noise/autoregression_fit.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>

#include "kernels/burg.hpp"
#include "noise/gap_filling.hpp"
#include "support/buffer.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// The search for the order ends after this many further orders without a gain.
constexpr std::size_t orders_without_gain = 6;
// The filling of gaps loses as many digits as the spectrum has decades, so these are capped.
constexpr double least_innovation_share = 1e-9;
constexpr int most_em_rounds = 10;
// A step that moves the density by 3% is less than the error of any estimate that rests on it.
constexpr double negligible_distance = 1e-3;

/// The forward and backward prediction errors of a series. Entry i of both is for the samples from
/// i to i + order.
template <class T>
class Lattice {
 public:
  Lattice(SplitSeries series, std::size_t count)
      : series_(series),
        count_(count),
        imaginary_(is_complex<T> ? series.imaginary : 0),
        forward_(imaginary_ + count),
        backward_(imaginary_ + count) {}

  /// Reflects the errors of the order before, which for order 1 are the series itself.
  ///
  /// `run[i]` is the number of samples from i to the next gap. Unless it is null, errors that
  /// include a gap are left out.
  kernels::BurgSums advance(std::size_t order, Complex reflection, const double* run) {
    return kernels::burg().advance({order == 1 ? series_.values : forward_.data(),
                                    order == 1 ? series_.values : backward_.data(), forward_.data(),
                                    backward_.data(), imaginary_, count_ - order, reflection.real(),
                                    reflection.imag(), run, double(order)});
  }

  double energy() const {
    double total = 0;
    for (std::size_t part = 0; part < parts<T>; ++part) {
      const double* row = series_.values + part * imaginary_;
      total += sum_of_squares(row, count_);
    }
    return total;
  }

 private:
  SplitSeries series_;
  std::size_t count_;
  std::size_t imaginary_;
  Buffer<double> forward_;
  Buffer<double> backward_;
};

/// Burg's recursion on the summed errors of `lattices`, for a series with `present` samples of this
/// variance.
template <class T>
Autoregression burg(std::initializer_list<Lattice<T>*> lattices, const double* run, double variance,
                    double present) {
  Autoregression best{{1}, variance};
  std::vector<Complex> a = best.polynomial;
  const std::size_t highest = std::min(highest_autoregression, std::size_t(present / 4));
  const double penalty = std::log(present);
  double criterion = 0;
  double best_criterion = 0;
  Complex reflection = 0;
  for (std::size_t order = 1; order <= std::min(highest, best.order() + orders_without_gain);
       ++order) {
    Complex cross = 0;
    double squares = 0;
    double pairs = 0;
    for (Lattice<T>* lattice : lattices) {
      const kernels::BurgSums sums = lattice->advance(order, reflection, run);
      cross += Complex(sums.real_cross, sums.imaginary_cross);
      squares += sums.squares;
      pairs = sums.pairs;
    }
    if (pairs < double(4 * order) || !(squares > 0)) break;
    // The factor keeps the modulus far enough below 1 for the first order to be allowed.
    reflection = -2 * (1 - least_innovation_share) * cross / squares;
    const double kept = 1 - squared_modulus(reflection);
    const double innovation = kept * squares / (2 * pairs);
    if (innovation < least_innovation_share * variance) break;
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

template <class T>
Autoregression fit_autoregression(SplitSeries series, std::size_t count,
                                  const std::vector<std::size_t>& missing) {
  // This holds the lengths of the runs, and later a draw of the error of the filling.
  const std::size_t size = (is_complex<T> ? series.imaginary : 0) + count;
  Buffer<double> work(size);
  for (std::size_t i = 0, n = 0; n < count; ++i) {
    const std::size_t gap = i < missing.size() ? missing[i] : count;
    for (; n < gap; ++n) work[n] = double(std::int64_t(gap - n));
    if (n == count) break;
    work[n] = series.values[n] = series.values[n + (parts<T> - 1) * series.imaginary] = 0;
    ++n;
  }
  const auto present = double(count - missing.size());
  Lattice<T> of_series(series, count);
  const double squares = of_series.energy();
  if (!(squares > 0)) return {};
  Autoregression model = burg<T>({&of_series}, work.data(), squares / present, present);
  // Filling adds little to runs that hold most of the samples, and show no colour.
  const auto is_long = [](double run) { return run > orders_without_gain; };
  if (model.order() == 0 &&
      double(std::count_if(&work[0], &work[0] + count, is_long)) > present / 2)
    return model;

  // The expected products of the samples are those of the conditional mean, plus those of a draw
  // of its error.
  std::fill_n(work.data(), size, 0);
  const SplitSeries error{work.data(), series.imaginary};
  Lattice<T> of_error(error, count);
  GapFilling<T> filling;
  for (int round = 0; round < most_em_rounds && !missing.empty(); ++round) {
    filling.prepare(model, missing, count);
    filling.fill(series);
    filling.draw_error(error, 0);
    const double variance = (of_series.energy() + of_error.energy()) / double(count);
    Autoregression next = burg<T>({&of_series, &of_error}, nullptr, variance, present);
    // The estimate's own error is about 2 order / present. A step far below that changes nothing.
    const bool has_settled = spectral_distance(model, next) <
                             std::max(double(next.order() + 1) / present, negligible_distance);
    model = std::move(next);
    if (has_settled) break;
  }
  return model;
}

template Autoregression fit_autoregression<double>(SplitSeries, std::size_t,
                                                   const std::vector<std::size_t>&);
template Autoregression fit_autoregression<Complex>(SplitSeries, std::size_t,
                                                    const std::vector<std::size_t>&);

}  // namespace koopspec::detail
