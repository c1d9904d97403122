#include "koopspec/atoms.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

#include "lag_lines/atom_search.hpp"
#include "lag_lines/atom_window.hpp"
#include "spectrum/repair.hpp"
#include "support/gather.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"

namespace koopspec {
namespace {

/// Rounding leaves less than this share of m_0 of a purely atomic measure.
constexpr double rounding_share = 1e-12;
/// An unbiased estimate can exceed m_0, but by a factor below the sample count, and so below this.
constexpr double most_excess = 1e20;

void check_atom_options(const AtomOptions& options, const SampleView& moments) {
  detail::check_false_alarm(options.false_alarm);
  const auto order = static_cast<double>(moments.count - 1);
  if (options.samples != 0 && !(options.samples > order && std::isfinite(options.samples))) {
    throw std::invalid_argument("samples=" + std::to_string(options.samples) +
                                " cannot give moments of order " +
                                std::to_string(moments.count - 1) +
                                "; use the length of the record, or 0 for exact moments");
  }
  const auto is_count = [](double value) { return value >= 0 && std::isfinite(value); };
  const std::size_t expected = moments.count * moments.channels;
  if (!options.pairs.empty() &&
      (options.pairs.size() != expected ||
       !std::all_of(options.pairs.begin(), options.pairs.end(), is_count))) {
    throw std::invalid_argument("pairs has " + std::to_string(options.pairs.size()) +
                                " values; it needs " + std::to_string(expected) +
                                " finite counts >= 0, one for each moment");
  }
}

/// The count of products that makes one channel as noisy as the sum of all, were their errors fully
/// correlated. Moments do not tell how correlated they are, so that is the safe assumption.
std::vector<double> pooled_pairs(const std::vector<Complex>& moments, std::size_t lags, double mass,
                                 const AtomOptions& options) {
  std::vector<double> pairs(lags);
  if (options.pairs.empty()) {
    if (options.samples == 0) return {};
    for (std::size_t k = 0; k < lags; ++k) pairs[k] = options.samples - static_cast<double>(k);
    return pairs;
  }
  std::vector<double> error(lags), present(lags);
  for (std::size_t start = 0; start < moments.size(); start += lags) {
    const double share = mass > 0 ? moments[start].real() / mass : 1;
    for (std::size_t k = 0; k < lags; ++k) {
      if (options.pairs[start + k] == 0) continue;
      error[k] += share / std::sqrt(options.pairs[start + k]);
      present[k] += share;
    }
  }
  for (std::size_t k = 0; k < lags; ++k) {
    if (error[k] > 0) pairs[k] = std::pow(present[k] / error[k], 2);
  }
  while (pairs.size() > 1 && pairs.back() == 0) pairs.pop_back();
  return pairs;
}

}  // namespace

AtomicDecomposition find_atoms(const SampleView& moments, const AtomOptions& options,
                               const Execution& execution) {
  const std::vector<Complex> values = detail::finite_values<Complex>(moments, "moments");
  check_atom_options(options, moments);
  std::vector<Complex> total(moments.count);
  for (std::size_t start = 0; start < values.size(); start += moments.count) {
    if (values[start].real() < 0) {
      throw std::invalid_argument("m_0 is " + std::to_string(values[start].real()) +
                                  ", but the total mass cannot be negative");
    }
    for (std::size_t k = 0; k < moments.count; ++k) total[k] += values[start + k];
  }
  const double mass = total[0].real();
  const auto is_bounded = [mass](Complex m) { return std::abs(m) / most_excess <= mass; };
  if (!std::isfinite(mass) || !std::all_of(total.begin(), total.end(), is_bounded)) {
    throw std::invalid_argument(
        "the moments overflow or dwarf m_0, which is the largest moment of any measure; pass "
        "m_0..m_N, scaled to below 1e300");
  }
  std::vector<double> pairs = pooled_pairs(values, moments.count, mass, options);
  if (!pairs.empty()) total.resize(pairs.size());

  AtomicDecomposition result;
  if (mass > 0 && total.size() > detail::least_search_order) {
    for (Complex& moment : total) moment /= mass;
    const detail::LagSampling sampling = detail::LagSampling::of(pairs, total.size());
    result = detail::search_atoms(total, !moments.is_complex(), sampling, options, execution);
    for (std::size_t k = 0; k < total.size(); ++k) {
      result.residual[k] *= sampling.coverage[k] > 0 ? mass : 0;
    }
  } else {
    result.residual = total;
  }
  result.residual[0].imag(0);
  if (result.residual[0].real() <= rounding_share * mass) result.residual.assign(total.size(), 0);

  std::sort(result.atoms.begin(), result.atoms.end(), [](const Atom& a, const Atom& b) {
    return std::pair(b.weight, a.frequency) < std::pair(a.weight, b.frequency);
  });
  for (Atom& atom : result.atoms) {
    result.atomic_fraction = std::min(1.0, result.atomic_fraction + atom.weight);
    atom.weight *= mass;
    atom.weight_std *= mass;
  }
  result.mass = mass;
  result.pairs = std::move(pairs);
  return result;
}

ChristoffelDarboux AtomicDecomposition::continuum(std::size_t order,
                                                  const Execution& execution) const {
  if (order >= residual.size()) {
    throw std::invalid_argument("order=" + std::to_string(order) + " needs more than the " +
                                std::to_string(residual.size()) + " moments at hand; use fewer");
  }
  std::size_t count = order > 0 ? order + 1 : residual.size();
  if (order == 0 && !pairs.empty()) {
    count = std::min(count, 1 + static_cast<std::size_t>(2 * std::sqrt(pairs[0])));
  }
  const double least = mass > 0 ? rounding_share * mass : 1;
  std::vector<Complex> moments(residual.data(), residual.data() + count);
  std::optional<ChristoffelDarboux> kernel;
  detail::make_definite(moments, least, std::max(moments[0].real() - least, 0.0), !pairs.empty(),
                        [&](double loading) { kernel.emplace(moments, loading, execution); });
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): make_definite returns only on success.
  return std::move(kernel).value();
}

}  // namespace koopspec
