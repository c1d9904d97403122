#include "result/motion.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "model/basis_search.hpp"
#include "model/line.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec {

const char* name_of(Regime regime) {
  constexpr std::array names = {"constant", "periodic", "quasi-periodic", "mixed", "continuous"};
  return names.at(static_cast<std::size_t>(regime));
}

namespace detail {
namespace {

/// Adds the mean and the trend of each channel at sample `step`. `polynomials` has room for P_0 = 1
/// and the others.
void add_fitted_trend(const Trend& trend, double step, std::vector<double>& polynomials,
                      Complex* snapshot) {
  const std::size_t terms = polynomials.size();
  legendre_polynomials(terms - 1, (step - trend.middle) / trend.reach, polynomials.data() + 1);
  for (std::size_t i = 0; i < trend.coefficients.size(); ++i)
    snapshot[i / terms] += polynomials[i % terms] * trend.coefficients[i];
}

}  // namespace

BasisTable basis_table(const FrequencyLattice& lattice) {
  BasisTable table;
  for (std::size_t i = 0; i < lattice.rank; ++i) {
    Combination alone{};
    alone[i] = 1;
    // The two ends of the band are one frequency.
    table.theta.push_back(lattice.theta[i] == -0.5 ? 0.5 : lattice.theta[i]);
    table.theta_std.push_back(lattice.error(alone));
  }
  table.combination.reserve(lattice.rank * lattice.integers.size());
  for (const Combination& k : lattice.integers) {
    table.combination.insert(table.combination.end(), k.data(), k.data() + lattice.rank);
  }
  return table;
}

BasisTable find_basis(const Verdict& verdict) {
  const LineTable& lines = verdict.lines;
  // Exact moments have no length, and place a line far more finely than their order resolves.
  const double length =
      verdict.duration > 0
          ? verdict.duration
          : std::max(verdict.samples ? double(*verdict.samples) : 100 * double(verdict.order), 1.0);
  std::vector<MeasuredLine> measured;
  measured.reserve(lines.size());
  for (std::size_t j = 0; j < lines.size(); ++j) {
    measured.push_back(measured_line(lines.theta[j], lines.theta_std[j], lines.weight[j], length));
  }
  BasisTable table = basis_table(find_lattice(measured, length, verdict.is_complex));
  if (!verdict.samples) table.theta_std.assign(table.size(), 0);
  return table;
}

std::size_t notable_rank(const Verdict& verdict, const BasisTable& basis, double negligible) {
  // A mean that was left in is no part of the motion.
  double variance = (1 - verdict.atomic_fraction) * verdict.variance;
  std::vector<double> weights(basis.size());
  for (std::size_t j = 0; j < verdict.lines.size(); ++j) {
    if (verdict.lines.theta[j] != 0) variance += verdict.lines.weight[j];
    for (std::size_t i = 0; i < basis.size(); ++i) {
      if (basis.combination[j * basis.size() + i] != 0) weights[i] += verdict.lines.weight[j];
    }
  }
  return std::size_t(std::count_if(weights.begin(), weights.end(),
                                   [&](double weight) { return weight >= negligible * variance; }));
}

Regime regime_of(const Verdict& verdict, std::size_t rank) {
  const double rest = (1 - verdict.atomic_fraction) * verdict.variance;
  if (rank == 0) {
    const bool is_trend =
        any_of(verdict.findings, [](const Finding& each) { return each.code == "only_trend"; });
    return rest > 0 && !is_trend ? Regime::continuous : Regime::constant;
  }
  // A mean that was left in is an atom, but says nothing about the motion.
  double oscillating = 0;
  bool has_mean = false;
  for (std::size_t j = 0; j < verdict.lines.size(); ++j) {
    has_mean = has_mean || verdict.lines.theta[j] == 0;
    if (verdict.lines.theta[j] != 0) oscillating += verdict.lines.weight[j];
  }
  const double share = has_mean ? oscillating / (oscillating + rest) : verdict.atomic_fraction;
  if (share < regular_share) return Regime::mixed;
  return rank == 1 ? Regime::periodic : Regime::quasi_periodic;
}

std::vector<Complex> prediction(const Verdict& verdict, const double* times, std::size_t count,
                                double dt) {
  if (!verdict.has_phases) {
    throw std::invalid_argument(
        "this spectrum comes from moments, which hold no phases to predict from; analyze the "
        "samples instead");
  }
  const LineTable& lines = verdict.lines;
  const std::size_t channels = verdict.mean.size();
  std::vector<Complex> values(count * channels);
  std::vector<double> polynomials(verdict.trend.coefficients.size() / channels, 1);
  for (std::size_t i = 0; i < count; ++i) {
    const double step = times[i] / dt;
    Complex* snapshot = &values[i * channels];
    if (!std::isfinite(step)) {
      std::fill_n(snapshot, channels, not_a_number);
      continue;
    }
    if (polynomials.empty()) {
      std::copy_n(verdict.mean.begin(), channels, snapshot);
    } else {
      add_fitted_trend(verdict.trend, step, polynomials, snapshot);
    }
    for (std::size_t j = 0; j < lines.size(); ++j) {
      if (lines.theta[j] == 0) continue;
      const Complex turn = unit_phase(lines.theta[j] * step);
      for (std::size_t c = 0; c < channels; ++c)
        snapshot[c] += detail::times(lines.mode[j * channels + c], turn);
    }
    for (std::size_t c = 0; c < channels && !verdict.is_complex; ++c) snapshot[c].imag(0);
  }
  return values;
}

}  // namespace detail
}  // namespace koopspec
