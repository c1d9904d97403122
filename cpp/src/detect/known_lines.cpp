#include "detect/known_lines.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "model/frequency_lattice.hpp"
#include "support/decimal.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// In bins. Two lines this close have a variance inflation factor of 30.
constexpr double least_known_separation = 0.1;
// The fitted amplitude is no less than its part along the true one, whose error is normal. This is
// the upper 95% point of Student's distribution, for a level from about 16 values.
constexpr double bound_errors = 1.7;

}  // namespace

void add_undetected(UndetectedTable& table, const Fit& fit, std::size_t k) {
  const Record& record = fit.record();
  double noise = 0;
  for (std::size_t c = 0; c < record.channels(); ++c)
    noise = std::max(noise, record.summary(c).weight / squared_modulus(fit.noise().gain(c)));
  const double amplitude = std::sqrt(fit.weighted_squares(k)) * record.unit;
  const double error =
      std::sqrt(fit.line(k).evidence.level * fit.precision(k).amplitude_variance * noise) *
      record.unit;
  table.theta.push_back(fit.theta(k));
  table.amplitude.push_back(amplitude);
  table.amplitude_std.push_back(error);
  table.amplitude_bound.push_back(amplitude + bound_errors * error);
  table.p_value.push_back(fit.line(k).evidence.p_value);
}

std::vector<double> known_frequencies(const AnalysisOptions& options, std::size_t count,
                                      bool is_complex, std::optional<double> duration) {
  const double length = duration.value_or(double(count));
  const auto shown = [&](double theta) { return with_digits(theta / options.dt); };
  std::vector<double> known;
  if (options.known.empty()) return known;
  for (const double frequency : options.known) {
    const double theta = frequency * options.dt;
    if (!std::isfinite(theta)) {
      throw std::invalid_argument("known has the frequency " + shown(theta) +
                                  "; use finite numbers");
    }
    if (std::abs(theta) > 0.5 + 1e-12) {
      throw std::invalid_argument(
          "the known frequency " + shown(theta) + " is beyond the Nyquist frequency " + shown(0.5) +
          "; check its unit, or give its alias " + shown(std::remainder(theta, 1.0)));
    }
    const bool is_nyquist = !is_complex && (0.5 - std::abs(theta)) * length < nyquist_reach;
    known.push_back(is_nyquist ? 0.5 : std::clamp(is_complex ? theta : std::abs(theta), -0.5, 0.5));
  }
  // The mean is always fitted.
  known.push_back(0);
  sort_unique(known);
  for (std::size_t j = 0; j < known.size() && known.size() > 1; ++j) {
    const double next = known[(j + 1) % known.size()];
    if (std::abs(wrapped(next - known[j])) * length >= least_known_separation) continue;
    throw std::invalid_argument("the known frequencies " + shown(known[j]) + " and " + shown(next) +
                                " are closer than the " + shown(least_known_separation / length) +
                                " that this record can tell apart (0 is the mean); leave one out");
  }
  known.erase(std::find(known.begin(), known.end(), 0.0));
  if (const std::size_t most = count / (is_complex ? 2 : 4); known.size() > most) {
    throw std::invalid_argument("there are " + std::to_string(known.size()) +
                                " known frequencies, but " + std::to_string(count) +
                                " samples can test at most " + std::to_string(most) +
                                "; leave some out");
  }
  return known;
}

}  // namespace koopspec::detail
