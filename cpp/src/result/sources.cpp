#include "result/sources.hpp"

#include <algorithm>
#include <cmath>

#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A peak this far beyond its width from a line may still be its pedestal.
constexpr double pedestal_bins = 4;
// A modulation with less of the variance, or 3% of the amplitude, leaves an oscillator steady.
constexpr double least_modulation = 1e-3;

/// The oscillator of the atom that is nearest to `theta` within `reach`, or -1.
int source_near(const Sources& found, const LineTable& lines, double theta, double reach) {
  int source = -1;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    const double distance = circular_distance(lines.theta[j], theta);
    if (distance > reach || found.of_line[j] < 0) continue;
    reach = distance;
    source = found.of_line[j];
  }
  return source;
}

/// The row, other than a steady one, with a harmonic nearest to a peak, within their widths; or -1.
int source_of_harmonic(const std::vector<OscillatorRow>& rows, double theta, double width) {
  int source = -1;
  double least = infinity;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].kind == OscillatorKind::steady) continue;
    const double k = std::round(theta / rows[i].theta);
    if (!(std::abs(k) >= 1 && std::abs(k) <= rows[i].harmonics) || k == -1) continue;
    const double distance = std::abs(theta - k * rows[i].theta);
    const double reach = width + std::fmax(0, 2 * std::abs(k * rows[i].decay) / pi);
    if (distance > reach || distance >= least) continue;
    least = distance;
    source = int(i);
  }
  return source;
}

void put_heaviest_first(Sources& found) {
  const auto order = ranked_by(0, found.rows.size(), [&](auto i) { return found.rows[i].weight; });
  std::vector<int> place(order.size());
  std::vector<OscillatorRow> rows;
  for (const std::size_t i : order) {
    place[i] = int(rows.size());
    rows.push_back(std::move(found.rows[i]));
  }
  found.rows = std::move(rows);
  for (std::vector<int>* column : {&found.of_line, &found.of_peak}) {
    for (int& source : *column) source = source < 0 ? -1 : place[std::size_t(source)];
  }
}

}  // namespace

Sources atomic_sources(const Verdict& verdict, const BasisTable& basis) {
  Sources found;
  const std::size_t channels = verdict.mean.size();
  for (std::size_t i = 0; i < basis.size(); ++i) {
    found.rows.push_back({OscillatorKind::steady, basis.theta[i], basis.theta_std[i], 0, 1, 0, 0,
                          std::vector<Complex>(channels)});
  }
  std::vector<double> least_error(basis.size(), infinity);
  found.of_line.assign(verdict.lines.size(), -1);
  for (std::size_t j = 0; j < verdict.lines.size(); ++j) {
    const double* first = basis.combination.data() + j * basis.size();
    const double* last = first + basis.size();
    const auto is_used = [](double k) { return k != 0; };
    const double* integer = std::find_if(first, last, is_used);
    if (integer == last) continue;
    found.of_line[j] = int(integer - first);
    OscillatorRow& row = found.rows[std::size_t(integer - first)];
    row.weight += verdict.lines.weight[j];
    if (std::any_of(integer + 1, last, is_used)) continue;
    row.harmonics = std::max(row.harmonics, int(std::abs(*integer)));
    if (*integer == 1) std::copy_n(&verdict.lines.mode[j * channels], channels, row.mode.begin());
    double& error = least_error[std::size_t(integer - first)];
    error = std::fmin(error, verdict.lines.theta_std[j] / std::abs(*integer));
  }
  // Where the relations are in doubt the lines keep their own errors, and so must their source.
  for (std::size_t i = 0; i < basis.size(); ++i) {
    const double pooled = least_error[i] / std::sqrt(double(found.rows[i].harmonics));
    if (pooled < infinity && pooled > found.rows[i].theta_std)
      found.rows[i].theta_std = least_error[i];
  }
  return found;
}

Sources find_sources(const Verdict& verdict, const BasisTable& basis) {
  Sources found = atomic_sources(verdict, basis);
  for (std::size_t j = 0; j < verdict.oscillators.size(); ++j) {
    OscillatorRow row = verdict.oscillators.row(j);
    if (row.kind != OscillatorKind::modulated) {
      found.rows.push_back(std::move(row));
    } else if (const int i = source_near(found, verdict.lines, row.theta, 0); i >= 0) {
      OscillatorRow& whole = found.rows[std::size_t(i)];
      whole.weight += row.weight;
      whole.harmonics = std::max(whole.harmonics, row.harmonics);
      if (row.weight > least_modulation * whole.weight) whole.kind = row.kind;
    }
  }
  const PeakTable& peaks = verdict.peaks;
  std::vector<OscillatorRow> unclaimed;
  for (std::size_t j = 0; j < peaks.size(); ++j) {
    const double reach =
        peaks.width[j] +
        pedestal_bins /
            (verdict.duration > 0 ? verdict.duration : double(verdict.samples.value_or(1)));
    int source = source_of_harmonic(found.rows, peaks.theta[j], reach);
    if (verdict.oscillators.size() > 0) {
      // The rows are complete, so a peak that is in none is a pedestal, or a faint harmonic.
      if (source < 0) source = source_near(found, verdict.lines, peaks.theta[j], reach);
    } else if (source < 0) {
      source = int(found.rows.size() + unclaimed.size());
      unclaimed.push_back({OscillatorKind::undecided, peaks.theta[j], not_a_number, peaks.weight[j],
                           1, pi * peaks.width[j], not_a_number,
                           std::vector(verdict.mean.size(), Complex(not_a_number, not_a_number))});
    }
    found.of_peak.push_back(source);
  }
  found.rows.insert(found.rows.end(), unclaimed.begin(), unclaimed.end());
  put_heaviest_first(found);
  return found;
}

}  // namespace koopspec::detail
