#include "spectrum/continuum.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

#include "fourier/hermitian.hpp"
#include "measure/kernel_on_circle.hpp"
#include "spectrum/repair.hpp"
#include "support/buffer.hpp"
#include "support/limits.hpp"
#include "toeplitz/toeplitz_solver.hpp"

namespace koopspec::detail {
namespace {

/// The rounding error of a Toeplitz inverse is about a hundred units in the last place of the top
/// of the density, which the sum of |m_k| bounds.
constexpr double inversion_rounding = 2e-14;
/// Nodes for each lag. A line through the first of these follows a peak of width 1 / N to a percent
/// or so. The second is within the sampling error of such a peak, and the third can integrate it.
constexpr std::size_t exact_nodes = 16, estimated_nodes = 8, trial_nodes = 4;
/// Where K_N - K_{N / 2} is a smaller share of K_N than this, it is rounding error.
constexpr double least_kernel_gain = 1e-9;

// Where the kernel levels off, as at an atom, the estimate has a spike that no grid can integrate.
// So it stops at a multiple of zeta_N. At the top of a lone resonance of full width w, the ratio of
// the two is about 1 + 2 / (pi N w), so a ratio over 2 is a peak narrower than 1 / N. The multiple
// is higher if a short autoregression vouches for the peak, and lower if every further order still
// changes the spectrum. bench/continuum.py shows the errors that result.
constexpr double usual_ceiling = 2, converged_ceiling = 6, unconverged_ceiling = 1.25;
/// The order grows by this factor while peaks above the usual ceiling hold more than this share.
constexpr double order_growth = 1.5;
constexpr double most_unresolved_share = 0.01;

/// Akaike's criterion charges 2 for a parameter, and then overfits 29% of the time. Half as much
/// again cuts that to 12%.
constexpr double order_penalty = 3;

/// Values at j / points. A real measure is even, so for it they stop at j = points / 2.
struct CircleGrid {
  CircleGrid(std::size_t least_points, bool is_complex)
      : points(grid_size(least_points)), distinct(is_complex ? points : points / 2 + 1) {}

  bool is_even() const { return distinct < points; }

  /// The mean over the whole circle.
  double mean(const double* values) const {
    const double sum = std::reduce(values, values + distinct);
    return (is_even() ? 2 * sum - values[0] - values[points / 2] : sum) /
           static_cast<double>(points);
  }

  /// Returns scale * values as a table on the nodes of a Continuum.
  std::vector<double> table(const double* values, double scale) const {
    const std::size_t half = points / 2, negative = is_even() ? 0 : half;
    std::vector<double> result(negative + half + 1);
    for (std::size_t j = 0; j < negative; ++j) result[j] = scale * values[half + j];
    for (std::size_t j = 0; j <= half; ++j) result[negative + j] = scale * values[j];
    return result;
  }

  std::vector<double> nodes() const {
    std::vector<double> theta(is_even() ? distinct : points + 1);
    const double step = 1 / static_cast<double>(points);
    const double first = is_even() ? 0 : -0.5;
    for (std::size_t j = 0; j < theta.size(); ++j)
      theta[j] = first + step * double(std::ptrdiff_t(j));
    return theta;
  }

  std::size_t points;
  std::size_t distinct;
};

template <class T>
double rounding_level(const std::vector<T>& moments) {
  double sum = 0;
  for (const T moment : moments) sum += std::sqrt(squared_modulus(moment));
  return inversion_rounding * sum;
}

/// Inverts the Toeplitz matrix of the first `count` moments, with m_0 = 1, loaded and scaled to a
/// diagonal of 1.
template <class T>
InverseColumn<T> invert_loaded(const std::vector<T>& moments, std::size_t count, double loading,
                               const Execution& execution) {
  std::vector<T> column(count, 1);
  const double scale = 1 / (1 + loading);
  for (std::size_t k = 1; k < count; ++k) column[k] = scale * moments[k];
  return invert_toeplitz(column, ToeplitzMethod::automatic, execution);
}

/// The order that minimises samples * log(prediction error) + order_penalty * order. A complex
/// sample is two values and a complex coefficient two parameters, but its likelihood has no half.
template <class T>
std::size_t best_autoregression(const std::vector<T>& reflection, double samples) {
  const double charge = std::exp(order_penalty / parts<T> / samples);
  // This is the exponential of the criterion over samples, relative to the best so far.
  double relative = 1;
  std::size_t best = 0;
  for (std::size_t k = 0; k < reflection.size(); ++k) {
    relative *= (1 - squared_modulus(reflection[k])) * charge;
    if (relative < 1) {
      best = k + 1;
      relative = 1;
    }
  }
  return best;
}

/// The moments up to one order, with m_0 = 1, made definite; and the first columns of the
/// inverses of their matrix and of its leading half.
template <class T>
struct LoadedInverse {
  /// `known` is empty, or is `whole` under the least loading.
  LoadedInverse(std::vector<T> lags, std::vector<T> known, double leakage, bool may_fold,
                const Execution& execution)
      : moments(std::move(lags)), rounding(rounding_level(moments)) {
    repair = make_definite(moments, rounding, leakage, may_fold, [&](double loading) {
      whole = std::exchange(known, {});
      if (whole.empty())
        whole = invert_loaded(moments, moments.size(), loading, execution).first_column;
      if (moments.size() > 1)
        half = invert_loaded(moments, moments.size() / 2, loading, execution).first_column;
    });
  }

  std::vector<T> moments;
  double rounding;
  Repair repair;
  std::vector<T> whole, half;
};

/// The loaded spectra of one order.
template <class T>
struct KernelSpectra {
  KernelSpectra(const LoadedInverse<T>& inverse, std::size_t nodes)
      : grid(nodes * inverse.moments.size(), is_complex<T>),
        upper_half(grid.points),
        zeta(grid.points) {
    const std::size_t count = inverse.moments.size(), lower = inverse.half.size();
    const Repair& repair = inverse.repair;
    KernelOnCircle(inverse.whole.data(), count).grid(grid.points, zeta.data());
    if (lower > 0) KernelOnCircle(inverse.half.data(), lower).grid(grid.points, upper_half.data());
    // For a diagonal of 1 the kernel of n moments lies between 1 and n / (the share of the
    // loading).
    const double diagonal = 1 + repair.loading, most_per_lag = diagonal / repair.loading;
    const auto n = static_cast<double>(count), n_lower = static_cast<double>(lower);
    if (lower == 0) std::fill_n(upper_half.data(), grid.distinct, 0.0);
    for (std::size_t j = 0; j < grid.distinct; ++j) {
      const double whole = std::min(std::max(zeta[j], 1.0), n * most_per_lag);
      const double part = std::min(std::max(upper_half[j], 1.0), n_lower * most_per_lag);
      upper_half[j] = diagonal * (n - n_lower) / std::max(whole - part, least_kernel_gain * whole);
      zeta[j] = diagonal * n / whole;
    }
  }

  /// The share of the mass in peaks that this order does not resolve.
  double unresolved_share() const {
    double sum = 0;
    for (std::size_t j = 0; j < grid.distinct; ++j) {
      if (upper_half[j] > usual_ceiling * zeta[j]) sum += usual_ceiling * zeta[j];
    }
    return sum / static_cast<double>(is_complex<T> ? grid.points : grid.points / 2);
  }

  CircleGrid grid;
  /// The harmonic means of the autoregressive spectra of the orders above N / 2, and of all orders.
  Buffer<double> upper_half, zeta;
};

/// Sets `variance` to the sampling variance of the logarithm of the density.
///
/// To first order the estimate is a lag window, flat up to N / 2 and then falling in a straight
/// line, and the variance of such an estimate is the sum of the squared window over the samples.
void log_variance(const CircleGrid& grid, std::size_t count, double samples, double* variance) {
  std::vector<Complex> squares(count);
  double sum = -1 / samples;
  for (std::size_t k = 0; k < count; ++k) {
    const double window =
        std::min(2 - 2 * static_cast<double>(k) / static_cast<double>(count), 1.0);
    squares[k] = window * window / samples;
    sum += 2 * squares[k].real();
  }
  if (!grid.is_even()) return std::fill(variance, variance + grid.distinct, sum);
  // Near 0 and 1/2 the window covers mirror images, which are not independent. That adds the
  // transform of the squares at twice the frequency.
  squares[0] += sum;
  spectrum_on_grid(std::move(squares), grid.points / 2, variance);
  variance[grid.points / 2] = variance[0];
}

/// Spreads the mass that `density` lacks over where the Fejer mean of the measure exceeds its own.
/// Both arrays have room for the whole circle.
template <class T>
void spread_unresolved(const CircleGrid& grid, const std::vector<T>& moments, double* density,
                       double* unresolved) {
  if (grid.is_even()) {
    std::reverse_copy(density + 1, density + grid.points / 2, density + grid.distinct);
  }
  std::vector<Complex> missing = moments_of_grid(density, grid.points, moments.size());
  const auto count = static_cast<double>(moments.size());
  for (std::size_t k = 0; k < moments.size(); ++k) {
    missing[k] = (moments[k] - missing[k]) * (1 - static_cast<double>(k) / count);
  }
  const double mass = std::max(missing[0].real(), 0.0);
  spectrum_on_grid(std::move(missing), grid.points, unresolved);
  for (std::size_t j = 0; j < grid.distinct; ++j) unresolved[j] = std::max(unresolved[j], 0.0);
  const double excess = grid.mean(unresolved);
  const double scale = excess > 0 ? mass / excess : 0;
  for (std::size_t j = 0; j < grid.distinct; ++j) unresolved[j] *= scale;
}

/// Takes the loading off the spectra, and gives the result its errors and its unresolved mass.
template <class T>
Continuum tabulate(const LoadedInverse<T>& inverse, KernelSpectra<T>& spectra, double ceiling,
                   std::optional<double> samples, double mass) {
  const CircleGrid& grid = spectra.grid;
  const std::size_t count = inverse.moments.size();
  const double loading = inverse.repair.loading, added_noise = loading - inverse.rounding;
  double* const density = spectra.upper_half.data();
  // Each reflection coefficient adds noise of relative variance 2 / samples to the spectra. Over
  // the upper half of the orders, that alone puts their harmonic mean N / (6 samples) below their
  // mean.
  const double debias = samples ? 1 + static_cast<double>(count - 1) / (6 * *samples) : 1;
  for (std::size_t j = 0; j < grid.distinct; ++j) {
    density[j] = std::max(debias * std::min(density[j], ceiling * spectra.zeta[j]) - loading, 0.0);
  }

  double* const work = spectra.zeta.data();
  const bool is_clouded = samples && added_noise > 0;
  if (samples) log_variance(grid, count, *samples, work);
  // A density below half the standard error of the added noise cannot be told from zero.
  for (std::size_t j = 0; is_clouded && j < grid.distinct; ++j) {
    density[j] = std::max(density[j], added_noise * std::sqrt(work[j]) / 2);
  }
  const double resolved = grid.mean(density);
  const double scale = 1 / std::max(resolved, 1.0);
  for (std::size_t j = 0; j < grid.distinct; ++j) density[j] *= scale;

  Continuum continuum{grid.nodes(), grid.table(density, mass), {infinity}, {0}};
  if (samples) {
    // The error is that of the density and the added noise together, and dof = 2 / relative
    // variance.
    for (std::size_t j = 0; is_clouded && j < grid.distinct; ++j) {
      work[j] *= squared_modulus(1 + added_noise / density[j]);
    }
    for (std::size_t j = 0; j < grid.distinct; ++j) work[j] = std::max(2 / work[j], 1.0);
    continuum.dof = grid.table(work, 1);
  }
  if (resolved >= 1) return continuum;
  spread_unresolved(grid, inverse.moments, density, work);
  continuum.unresolved = grid.table(work, mass);
  return continuum;
}

/// Whether a repair that moved this mass is over a tenth of the density on a quarter of the band.
bool fills_valleys(double moved, const std::vector<double>& density) {
  constexpr double notable_ratio = 0.1;
  if (!(moved > 0)) return false;
  const auto is_low = [moved](double level) { return notable_ratio * level < moved; };
  return 4 * static_cast<std::size_t>(std::count_if(density.begin(), density.end(), is_low)) >
         density.size();
}

template <class T>
ContinuumEstimate estimate_continuum(const std::vector<Complex>& given,
                                     std::optional<double> samples,
                                     std::optional<std::size_t> fixed_order, double leakage,
                                     const Execution& execution) {
  const double mass = given[0].real();
  const bool chooses_order = samples && !fixed_order;
  std::size_t top = fixed_order.value_or(given.size() - 1);
  if (chooses_order) top = std::min(top, highest_useful_order(*samples));
  std::vector<T> moments(top + 1, 1);
  for (std::size_t k = 1; k <= top; ++k) moments[k] = narrow<T>(given[k] / mass);

  std::size_t order = top;
  double ceiling = usual_ceiling, folded = 0;
  InverseColumn<T> highest;
  if (chooses_order && top > 0) {
    const double rounding = rounding_level(moments);
    const Repair repair = make_definite(moments, rounding, leakage, true, [&](double loading) {
      highest = invert_loaded(moments, top + 1, loading, execution);
    });
    if (repair.moved > 0) highest.first_column.clear();
    // The folding stays in the moments, but a lower order may need less loading.
    folded = repair.moved - (repair.loading - rounding - leakage);
    // From twice the order of the best autoregression on, every order in use has converged.
    const std::size_t enough = 2 * best_autoregression(highest.reflection, *samples);
    const double doubt =
        std::clamp(4 * static_cast<double>(enough) / static_cast<double>(top) - 1, 0.0, 1.0);
    ceiling = converged_ceiling + doubt * (unconverged_ceiling - converged_ceiling);
    const auto customary = static_cast<std::size_t>(std::lround(std::sqrt(*samples)));
    order = std::min(std::max(enough, customary), top);
  }
  const std::size_t nodes = samples ? estimated_nodes : exact_nodes;
  // Most records stop at their first order, and the others try the next ones on a coarse grid.
  for (const std::size_t first = order;;) {
    const LoadedInverse<T> inverse({moments.data(), moments.data() + order + 1},
                                   order == top ? highest.first_column : std::vector<T>(), leakage,
                                   samples && !chooses_order, execution);
    const bool is_trial = order > first && order < top;
    KernelSpectra<T> spectra(inverse, is_trial ? trial_nodes : nodes);
    // The sampling error has the form of log_variance() only where the order resolves the peaks.
    if (order == top || spectra.unresolved_share() < most_unresolved_share) {
      if (is_trial) spectra = {inverse, nodes};
      ContinuumEstimate result{tabulate(inverse, spectra, ceiling, samples, mass), order,
                               folded + inverse.repair.moved};
      result.are_valleys_lost =
          samples && fills_valleys(result.repaired_share * mass, result.continuum.density);
      return result;
    }
    order = std::min(static_cast<std::size_t>(std::ceil(order_growth * static_cast<double>(order))),
                     top);
  }
}

}  // namespace

// At the first bound the estimate has 6 degrees of freedom left. The second keeps that number
// growing with the record, as 0.19 sqrt(samples).
std::size_t highest_useful_order(double samples) {
  const double whole = std::floor(samples);
  return static_cast<std::size_t>(std::max(std::min(whole / 4, 8 * std::sqrt(whole)), 1.0));
}

ContinuumEstimate continuum_from_moments(const std::vector<Complex>& moments,
                                         std::optional<double> samples, bool is_complex,
                                         std::optional<std::size_t> order, double leakage,
                                         const Execution& execution) {
  if (order.value_or(0) >= moments.size()) {
    throw std::invalid_argument("order=" + std::to_string(order.value_or(0)) +
                                " needs more than the " + std::to_string(moments.size()) +
                                " moments at hand; use fewer");
  }
  if (!(moments[0].real() > 0)) {
    return {{{is_complex ? -0.5 : 0, 0.5}, {0, 0}, {infinity}, {0}},
            order.value_or(moments.size() - 1)};
  }
  if (samples) samples = std::max(*samples, 1.0);
  return is_complex ? estimate_continuum<Complex>(moments, samples, order, leakage, execution)
                    : estimate_continuum<double>(moments, samples, order, leakage, execution);
}

}  // namespace koopspec::detail
