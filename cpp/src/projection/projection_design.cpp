// The coefficients of a projection (section 5.2 of the paper).
//
// The tapered Fourier series of a region's indicator function tends to the midpoint at each jump.
// The average that picks out one frequency makes up the difference: half of it at the end of a
// band, all of it at a line.

#include "projection/projection_design.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>

#include "support/buffer.hpp"
#include "support/scalar.hpp"

namespace koopspec {
namespace detail {
namespace {

constexpr std::size_t max_order = std::size_t{1} << 24U;
/// Beyond this many lines, one convolution is quicker than a running sum for each.
constexpr std::size_t max_running_sums = 4;

/// What an indicator function does at one frequency.
struct Discontinuity {
  /// The limit from above, less the limit from below.
  double jump = 0;
  /// The value, less the mean of the two limits.
  double excess = 0;
};

/// A region on the circle -1/2 < theta <= 1/2.
struct Indicator {
  std::map<double, Discontinuity> discontinuities;
  double length = 0;

  [[nodiscard]] bool is_symmetric() const {
    return std::all_of(discontinuities.begin(), discontinuities.end(), [&](const auto& entry) {
      const auto& [theta, mark] = entry;
      const auto twin = discontinuities.find(theta == 0.5 ? theta : -theta);
      return twin != discontinuities.end() && twin->second.jump == -mark.jump &&
             twin->second.excess == mark.excess;
    });
  }

  [[nodiscard]] bool has_only_lines() const { return length == 0 && !discontinuities.empty(); }
};

double cycles_per_sample(double frequency, double dt) {
  const double theta = frequency * dt;
  // A step worked out from printed time stamps can put the Nyquist frequency a little over 1/2.
  if (std::abs(theta) > 0.5 + 1e-6) {
    std::ostringstream message;
    message << "the frequency " << frequency << " lies beyond the Nyquist frequency of dt=" << dt
            << "; use signed frequencies from " << -0.5 / dt << " to " << 0.5 / dt
            << ", or give the true dt";
    throw std::invalid_argument(message.str());
  }
  return std::abs(theta) > 0.5 - 1e-14 ? std::copysign(0.5, theta) : theta;
}

Indicator wrap_onto_circle(const Region& region, double dt) {
  if (!(dt > 0 && std::isfinite(dt))) {
    throw std::invalid_argument("dt=" + std::to_string(dt) +
                                " is not allowed; use a finite number > 0");
  }
  Indicator indicator;
  int nyquist_included = 0;
  const auto add_end = [&](double theta, double jump, bool included) {
    const bool is_nyquist = std::abs(theta) == 0.5;
    Discontinuity& mark = indicator.discontinuities[is_nyquist ? 0.5 : theta];
    mark.jump += jump;
    // Both Nyquist frequencies are one point of the circle, which counts once.
    const bool counts = included && (!is_nyquist || nyquist_included++ == 0);
    mark.excess += (counts ? 1 : 0) - std::abs(jump) / 2;
  };
  for (const Interval& part : region.intervals()) {
    const double low = cycles_per_sample(part.low, dt);
    const double high = cycles_per_sample(part.high, dt);
    if (low == high) {
      if (part.includes_low && part.includes_high) add_end(low, 0, true);
      continue;
    }
    add_end(low, 1, part.includes_low);
    add_end(high, -1, part.includes_high);
    indicator.length += high - low;
  }
  for (auto entry = indicator.discontinuities.begin(); entry != indicator.discontinuities.end();) {
    const bool is_blank = entry->second.jump == 0 && entry->second.excess == 0;
    entry = is_blank ? indicator.discontinuities.erase(entry) : std::next(entry);
  }
  return indicator;
}

void check_order(std::size_t order) {
  if (order >= 1 && order <= max_order) return;
  throw std::invalid_argument("order=" + std::to_string(order) + " is not allowed; use 1 to " +
                              std::to_string(max_order));
}

/// The window at x = k / N.
double taper(Window window, double x) {
  switch (window) {
    case Window::fejer:
      return 1 - x;
    case Window::hann:
      return 0.5 + 0.5 * std::cos(pi * x);
    case Window::blackman_harris:
      return 0.35875 + 0.48829 * std::cos(pi * x) + 0.14128 * std::cos(2 * pi * x) +
             0.01168 * std::cos(3 * pi * x);
  }
  throw std::invalid_argument("the window is not one of those that Window lists");
}

bool averages_both_sides(const ProjectionOptions& options) {
  return options.two_sided || options.window != Window::fejer;
}

/// The sums over the discontinuities of jump and of excess times exp(-2 pi i theta k), for k =
/// 0..order.
struct DiscontinuitySums {
  std::vector<Complex> jumps;
  std::vector<Complex> excesses;

  DiscontinuitySums(const Indicator& indicator, std::size_t order, const Execution& execution)
      : jumps(zeros<Complex>(order + 1)), excesses(zeros<Complex>(order + 1)) {
    std::array<Complex, 64> fine;
    for (const auto& [theta, mark] : indicator.discontinuities) {
      poll_design(execution);
      for (std::size_t k = 0; k < fine.size(); ++k) fine[k] = harmonic(theta, k);
      for (std::size_t first = 0; first <= order; first += fine.size()) {
        const Complex coarse = harmonic(theta, first);
        for (std::size_t k = first; k < std::min(first + fine.size(), order + 1); ++k) {
          const Complex phase = times(coarse, fine[k - first]);
          jumps[k] += mark.jump * phase;
          excesses[k] += mark.excess * phase;
        }
      }
    }
  }
};

std::vector<Complex> coefficients_of(const Indicator& indicator, std::size_t order,
                                     const ProjectionOptions& options, const Execution& execution) {
  std::vector<double> tapers(order + 1);
  for (std::size_t k = 0; k <= order; ++k) {
    tapers[k] = taper(options.window, static_cast<double>(k) / static_cast<double>(order));
  }
  poll_design(execution);
  const bool two_sided = averages_both_sides(options);
  const auto weight = [&](std::size_t k) {
    return options.window == Window::fejer ? 1 : tapers[k];
  };
  double total_weight = weight(0);
  for (std::size_t k = 1; k <= order; ++k) total_weight += (two_sided ? 2 : 1) * weight(k);

  const DiscontinuitySums sums(indicator, order, execution);
  poll_design(execution);
  std::vector<Complex> alpha = zeros<Complex>(2 * order + 1);
  alpha[order] = indicator.length + sums.excesses[0] * (weight(0) / total_weight);
  for (std::size_t k = 1; k <= order; ++k) {
    const Complex band = times(sums.jumps[k], {0, -tapers[k] / (2 * pi * static_cast<double>(k))});
    const Complex average = sums.excesses[k] * (weight(k) / total_weight);
    alpha[order + k] = band + average;
    alpha[order - k] = std::conj(two_sided ? band + average : band);
  }
  if (indicator.is_symmetric()) {
    for (Complex& value : alpha) value.imag(0);
  }
  return alpha;
}

}  // namespace

Complex harmonic(double theta, std::size_t k) {
  const auto steps = static_cast<double>(k);
  return unit_phase(-std::fma(theta, steps, -std::round(theta * steps)));
}

FilterDesign design_filter(const Region& region, std::size_t order,
                           const ProjectionOptions& options, const Execution& execution) {
  check_order(order);
  const Indicator indicator = wrap_onto_circle(region, options.dt);
  FilterDesign design;
  design.is_real = indicator.is_symmetric();
  design.before = indicator.has_only_lines() && !averages_both_sides(options) ? 0 : order;
  if (indicator.has_only_lines() && options.window == Window::fejer &&
      indicator.discontinuities.size() <= max_running_sums) {
    for (const auto& entry : indicator.discontinuities) design.lines.push_back(entry.first);
  } else {
    std::vector<Complex>& alpha = design.coefficients;
    alpha = coefficients_of(indicator, order, options, execution);
    alpha.erase(alpha.begin(), alpha.begin() + static_cast<std::ptrdiff_t>(order - design.before));
    poll_design(execution);
  }
  return design;
}

FilterDesign design_filter(const std::vector<Complex>& coefficients) {
  if (coefficients.size() % 2 == 0) {
    throw std::invalid_argument("there are " + std::to_string(coefficients.size()) +
                                " coefficients; give alpha_-N..alpha_N, an odd number");
  }
  check_order(coefficients.size() / 2);
  if (!std::all_of(coefficients.begin(), coefficients.end(),
                   [](Complex a) { return is_finite(a); })) {
    throw std::invalid_argument("a coefficient is NaN or infinite; every one must be finite");
  }
  const bool is_real = std::all_of(coefficients.begin(), coefficients.end(),
                                   [](Complex a) { return a.imag() == 0; });
  return {coefficients.size() / 2, coefficients, {}, is_real};
}

}  // namespace detail

bool is_symmetric(const Region& region, double dt) {
  return detail::wrap_onto_circle(region, dt).is_symmetric();
}

std::vector<Complex> projection_coefficients(const Region& region, std::size_t order,
                                             const ProjectionOptions& options) {
  detail::check_order(order);
  return detail::coefficients_of(detail::wrap_onto_circle(region, options.dt), order, options, {});
}

}  // namespace koopspec
