#include "diagnose/stationarity.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/orthonormal_rows.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t drift_degree = 3;
// The chance of a note from each statistic of a stationary record, if its stretches are
// independent.
constexpr double drift_chance = 1e-5;
// What matters: a mean that moves by a tenth of the residual's standard deviation and 3% of the
// record's, a variance that changes by 5%, or a correlation of neighbours that changes by 0.02.
constexpr double least_mean_drift_over_rest = 0.01;
constexpr double least_mean_drift = 1e-3;
constexpr double least_variance_drift = 0.05;
constexpr double least_pitch_drift = 0.02;
constexpr double least_rest_for_pitch = 0.05;
// The first two stretches of a start-up have this many times the residual of any after a quarter.
constexpr double start_up_contrast = 8;

/// Splits the variance of statistics of the stretches into a slow part and a scatter.
class DriftTest {
 public:
  explicit DriftTest(const std::vector<double>& times) {
    for (std::vector<double> power(times.size(), 1); polynomials_.size() <= drift_degree;) {
      polynomials_.add(power);
      for (std::size_t s = 0; s < times.size(); ++s) power[s] *= times[s];
    }
  }

  /// Overwrites the statistic.
  void add(std::vector<double>& statistic) {
    std::array<double, drift_degree + 1> coefficients{};
    polynomials_.project_out(statistic.data(), coefficients.data());
    slow_ += sum_of_squares(&coefficients[1], drift_degree);
    scatter_ += sum_of_squares(statistic);
  }

  /// Whether the slow part of what was added has more than this variance, beyond doubt. The test
  /// then starts anew.
  bool exceeds(double least) {
    const auto count = double(polynomials_[0].size());
    const double freedom = count - drift_degree - 1;
    const double slow = std::exchange(slow_, 0);
    const double scatter = std::max(std::exchange(scatter_, 0), 1e-12 * slow);
    return slow > least * count &&
           f_tail(slow / drift_degree / (scatter / freedom), drift_degree, freedom) < drift_chance;
  }

 private:
  OrthonormalRows polynomials_;
  double slow_ = 0;
  double scatter_ = 0;
};

/// Whether what the atoms leave is a start-up, which is too abrupt for a polynomial.
bool is_at_start(const std::vector<StretchSums>& stretches, const std::vector<std::size_t>& used) {
  const auto powers =
      mapped(used, [&](auto s) { return stretches[s].squares / stretches[s].samples; });
  const auto later = powers.begin() + std::ptrdiff_t(powers.size() / 4);
  return std::min(powers[0], powers[1]) >
         start_up_contrast * *std::max_element(later, powers.end());
}

}  // namespace

std::optional<Finding> find_drift(const Fit& fit, const ResidualSummary& summary) {
  const std::vector<StretchSums>& stretches = summary.stretches;
  double fullest = 0;
  for (const StretchSums& sums : stretches) fullest = std::max(fullest, sums.samples);
  std::vector<std::size_t> used;
  std::vector<double> times;
  double rest = 0;
  bool has_pitch = true;
  for (std::size_t s = 0; s < stretches.size(); ++s) {
    if (stretches[s].samples <= fullest / 4) continue;
    used.push_back(s);
    times.push_back(2 * double(s) / double(stretches.size()) - 1);
    rest += stretches[s].squares / stretches[s].samples;
    has_pitch = has_pitch && stretches[s].squares > 0 && stretches[s].pairs > 0;
  }
  if (used.size() < 3 * drift_degree) return std::nullopt;
  rest /= double(used.size());
  const double variance = rest + fit.variance_of_lines();

  DriftTest test(times);
  std::vector<double> values(used.size());
  const auto add = [&](const auto& statistic) {
    std::transform(used.begin(), used.end(), values.begin(), statistic);
    test.add(values);
  };
  for (std::size_t c = 0; c < fit.record().channels(); ++c) {
    const Complex* totals = &summary.stretch_totals[c * stretches.size()];
    add([&](std::size_t s) { return totals[s].real() / stretches[s].samples; });
    if (fit.record().is_complex)
      add([&](std::size_t s) { return totals[s].imag() / stretches[s].samples; });
  }
  if (test.exceeds(std::max(least_mean_drift_over_rest * rest, least_mean_drift * variance))) {
    return Finding(fit.design().degree > 0 ? finding::mean_drift_beyond_trend
                                           : finding::mean_drift);
  }
  // The power of the record less that of its atoms, whose beats are no sign of change.
  add([&](std::size_t s) {
    return (2 * stretches[s].with_record - stretches[s].squares) / stretches[s].samples;
  });
  if (test.exceeds(squared_modulus(least_variance_drift * variance)) ||
      (rest < variance / 4 && rest > variance / 100 && is_at_start(stretches, used)))
    return Finding(finding::variance_drift);
  if (rest <= least_rest_for_pitch * variance || !has_pitch) return std::nullopt;
  const auto pitch = [&](std::size_t s) {
    return stretches[s].lagged / stretches[s].pairs / (stretches[s].squares / stretches[s].samples);
  };
  add([&](std::size_t s) { return pitch(s).real(); });
  add([&](std::size_t s) { return pitch(s).imag(); });
  if (test.exceeds(squared_modulus(least_pitch_drift))) return Finding(finding::spectrum_drift);
  return std::nullopt;
}

}  // namespace koopspec::detail
