#include "pipeline/history_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fit/direct_design.hpp"
#include "model/basis_search.hpp"
#include "series/taper.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// Interpolation weakens a true line, so one that has less than this share of its variance in the
// rows was made by it.
constexpr double least_confirmed_share = 0.25;
// Lines within this factor in variance are confirmed together.
constexpr double tier_ratio = 10;

/// The rows' times as the grid counts them, and their steps times the grid's taper for weights.
Sampling weighted_by_steps(const History& history, const Record& rows, const Record& grid) {
  const Taper taper(grid.count);
  const std::vector<double>& times = history.times;
  Sampling sampling;
  for (std::size_t n = rows.first; n < rows.first + rows.count; ++n) {
    double step = 0;
    for (const double side :
         {n > 0 ? times[n] - times[n - 1] : 0, n + 1 < times.size() ? times[n + 1] - times[n] : 0})
      step += side > history.longest ? 0 : side / 2;
    const double place = std::clamp(times[n] - double(grid.first), 0.0, double(grid.count - 1));
    const std::size_t left = std::min(std::size_t(place), grid.count - 2);
    const double weight = taper[left] + (place - double(left)) * (taper[left + 1] - taper[left]);
    sampling.times.push_back(times[n] - double(grid.first) + grid.time(0));
    sampling.variances.push_back(1 / std::max(step * weight, 1e-12));
  }
  return sampling;
}

/// Fits the lines of `found` that the rows hold, and lists the index there of each.
///
/// The interpolant passes through the rows too, artefacts and all. So the lines come strongest
/// first, and each must show in what the stronger ones leave.
Fit confirmed_lines(const Fit& found, const DirectDesign& design,
                    std::vector<std::size_t>& sources) {
  const Record& rows = design.record;
  const double scale = found.record().unit / rows.unit;
  const auto order = ranked_by(1, found.lines(), [&](std::size_t k) { return found.variance(k); });
  Fit exact(design);
  exact = exact.under(exact.noise().with_gains(found.noise().gains()));
  exact = exact.refitted(exact.model(), 1);
  sources = {0};
  for (std::size_t first = 0, end = 0; first < order.size(); first = end) {
    Model model = exact.model();
    do {
      const Line& line = found.line(order[end]);
      model.add(line.theta, Origin::known, line.evidence.level * scale * scale);
      ++end;
    } while (end < order.size() &&
             tier_ratio * found.variance(order[end]) > found.variance(order[first]));
    const Correlations sums = design.correlate(model, exact.noise());
    std::vector<std::size_t> absent;
    for (std::size_t k = exact.lines(), i = first; i < end; ++k, ++i) {
      const Line& line = found.line(order[i]);
      const double factor =
          (found.is_fixed(order[i]) ? 1 : 2 / double(rows.parts())) / design.total_weight;
      std::vector<Complex> seen(rows.channels());
      for (std::size_t c = 0; c < seen.size(); ++c)
        seen[c] = sums.values[c * sums.stride + 2 * k] * (factor / scale);
      const bool is_held =
          line.origin == Origin::known ||
          found.noise().squared_norm(seen.data()) >
              least_confirmed_share * found.noise().squared_norm(line.amplitudes.data());
      if (is_held) {
        sources.push_back(order[i]);
      } else {
        absent.push_back(k);
      }
    }
    if (sources.size() > exact.lines()) exact = exact.refitted(model.without(absent), trial_steps);
  }
  return exact;
}

}  // namespace

TiedResult refit_to_history(TiedResult found, const History& history) {
  const Fit& fit = found.fit;
  const Record& grid = fit.record();
  const Record rows = grid.with_samples(history.rows, fit.design().execution);
  if (fit.lines() == 1 || rows.live != grid.live) return found;
  const DirectDesign design(rows, fit.design().execution, fit.design().degree,
                            weighted_by_steps(history, rows, grid));

  std::vector<std::size_t> sources;
  const Fit exact = confirmed_lines(fit, design, sources);
  Model model = fit.model();
  std::vector<bool> is_kept(fit.lines());
  for (std::size_t k = 0; k < exact.lines(); ++k) {
    is_kept[sources[k]] = true;
    // Long steps may leave a fast line undetermined by the rows.
    if (k == 0 || 2 * exact.precision(k).explained_power < exact.precision(k).height) continue;
    for (std::size_t c = 0; c < grid.channels(); ++c)
      model.lines[sources[k]].amplitudes[c] = exact.amplitude(k, c) * (rows.unit / grid.unit);
  }
  std::vector<double> errors;
  for (std::size_t k = 0; k < fit.lines(); ++k) {
    if (is_kept[k]) errors.push_back(found.theta_errors[k]);
  }
  TiedResult result{fit.refitted(model.keeping([&](std::size_t k) { return is_kept[k]; }), 0),
                    std::move(found.lattice), std::move(errors)};
  if (result.fit.lines() < fit.lines()) {
    result.lattice = find_lattice(measured_lines(result.fit, result.theta_errors),
                                  fit.design().length, grid.is_complex);
  }
  return result;
}

}  // namespace koopspec::detail
