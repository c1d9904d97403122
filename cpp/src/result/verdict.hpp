#pragma once

// What an analysis found, as plain data in cycles per sample. Spectrum presents it in the user's
// units. Real data is described on [0, 1/2] only, and complex data on [-1/2, 1/2].
//
// To add a figure, add its member and one line to for_each_field(). It is then saved, loaded and
// visible to the binding. A file that lacks it leaves the member at its default.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "model/findings.hpp"
#include "model/oscillator.hpp"
#include "model/undetected.hpp"
#include "spectrum/continuum_table.hpp"
#include "spectrum/peaks.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// One row of a LineTable. NaN stands for a figure that is not known.
struct LineRow {
  double theta = 0;
  double weight = 0;
  double theta_std = 0;
  double weight_std = 0;
  double p_value = 0;
};

/// The atoms, in any order.
///
/// For real data one row stands for the pair at +-theta, and `weight` is that of the pair: A^2 / 2,
/// or A^2 at 0 and 1/2, summed over the channels. `mode` is (atoms, channels). An atom adds
/// mode exp(2 pi i theta n) to complex data, and the real part of that to real data.
struct LineTable {
  std::vector<double> theta, weight, theta_std, weight_std, p_value;
  std::vector<Complex> mode;

  std::size_t size() const { return theta.size(); }
  void add(const LineRow& row, const std::vector<Complex>& row_mode) {
    theta.push_back(row.theta);
    weight.push_back(row.weight);
    theta_std.push_back(row.theta_std);
    weight_std.push_back(row.weight_std);
    p_value.push_back(row.p_value);
    mode.insert(mode.end(), row_mode.begin(), row_mode.end());
  }
};

/// The basic frequencies, strongest first, and the integers of each row of the LineTable.
struct BasisTable {
  std::vector<double> theta, theta_std;
  /// Whole numbers, (atoms, basic frequencies). An atom that is not explained has a row of zeros.
  std::vector<double> combination;

  std::size_t size() const { return theta.size(); }
};

/// The mean and the trend that were fitted together with the atoms.
struct Trend {
  /// (channels, degree + 1): the coefficients of the Legendre polynomials of (n - middle) / reach,
  /// for sample n. It is empty if there was no fit.
  std::vector<Complex> coefficients;
  double middle = 0;
  double reach = 1;
};

/// The columns of Spectrum::Average, with a row for each channel. It is empty without samples.
struct AverageTable {
  std::vector<Complex> value;
  std::vector<double> std, dof;
};

/// Everything that a Spectrum reports.
struct Verdict {
  LineTable lines;
  /// If it is empty, Spectrum finds it from the lines.
  BasisTable basis;
  UndetectedTable undetected;
  Trend trend;
  AverageTable average;
  PeakTable peaks;
  OscillatorTable oscillators;
  Continuum continuum;
  bool is_complex = false;
  /// One value for each channel; NaN if it is not known.
  std::vector<Complex> mean;
  /// It is summed over the channels, and is the mean square unless `centered`.
  double variance = 0;
  /// The share of the variance that the atoms explain. If it is NaN, Spectrum derives it from the
  /// masses. The density and the unresolved mass divide the rest in proportion to their integrals.
  double atomic_fraction = not_a_number;
  std::uint64_t order = 0;
  /// Exact moments have no sample count.
  std::optional<std::uint64_t> samples;
  /// For samples at uneven times, the steps of Labels::dt from the first to the last. Otherwise 0.
  double duration = 0;
  bool centered = true;
  /// If not, `lines.mode` holds only moduli.
  bool has_phases = true;
  std::vector<Finding> findings;
};

/// How to present a verdict.
struct Labels {
  double dt = 1;
  bool onesided = false;
  std::optional<std::string> time_unit, value_unit;
  std::vector<std::string> names;
  /// The shape of one snapshot. It is empty for a single series.
  std::vector<std::uint64_t> channel_shape;
  /// The times of the first and last samples, as text: a number, or a date in ISO 8601.
  std::optional<std::string> start, stop;
  /// As in AnalysisOptions.
  double negligible = 1e-6;
  /// The words for the units in notes. They are not saved, since saved notes are already worded.
  std::string frequency_unit = "cycles/sample", period_unit = "samples";
};

/// Calls visit(name, member) for every figure of a verdict but its findings. The names are the keys
/// of a saved spectrum, so a released one never changes. A new one goes last.
template <class MaybeConstVerdict, class Visit>
void for_each_field(MaybeConstVerdict& verdict, const Visit& visit) {
  visit("is_complex", verdict.is_complex);
  visit("centered", verdict.centered);
  visit("has_phases", verdict.has_phases);
  visit("order", verdict.order);
  visit("samples", verdict.samples);
  visit("variance", verdict.variance);
  visit("mean", verdict.mean);
  visit("lines.theta", verdict.lines.theta);
  visit("lines.weight", verdict.lines.weight);
  visit("lines.mode", verdict.lines.mode);
  visit("lines.theta_std", verdict.lines.theta_std);
  visit("lines.weight_std", verdict.lines.weight_std);
  visit("lines.p_value", verdict.lines.p_value);
  visit("bumps.theta", verdict.peaks.theta);
  visit("bumps.width", verdict.peaks.width);
  visit("bumps.weight", verdict.peaks.weight);
  visit("continuum.theta", verdict.continuum.theta);
  visit("continuum.density", verdict.continuum.density);
  visit("continuum.dof", verdict.continuum.dof);
  visit("continuum.unresolved", verdict.continuum.unresolved);
  visit("atomic_fraction", verdict.atomic_fraction);
  visit("basis.theta", verdict.basis.theta);
  visit("basis.theta_std", verdict.basis.theta_std);
  visit("basis.combination", verdict.basis.combination);
  visit("trend.coefficients", verdict.trend.coefficients);
  visit("trend.middle", verdict.trend.middle);
  visit("trend.reach", verdict.trend.reach);
  visit("undetected.theta", verdict.undetected.theta);
  visit("undetected.amplitude", verdict.undetected.amplitude);
  visit("undetected.amplitude_std", verdict.undetected.amplitude_std);
  visit("undetected.amplitude_bound", verdict.undetected.amplitude_bound);
  visit("undetected.p_value", verdict.undetected.p_value);
  visit("average.value", verdict.average.value);
  visit("average.std", verdict.average.std);
  visit("average.dof", verdict.average.dof);
  visit("oscillators.kind", verdict.oscillators.kind);
  visit("oscillators.theta", verdict.oscillators.theta);
  visit("oscillators.theta_std", verdict.oscillators.theta_std);
  visit("oscillators.weight", verdict.oscillators.weight);
  visit("oscillators.harmonics", verdict.oscillators.harmonics);
  visit("oscillators.decay", verdict.oscillators.decay);
  visit("oscillators.decay_std", verdict.oscillators.decay_std);
  visit("oscillators.mode", verdict.oscillators.mode);
  visit("duration", verdict.duration);
}

/// The same for the labels that are saved.
template <class MaybeConstLabels, class Visit>
void for_each_label(MaybeConstLabels& labels, const Visit& visit) {
  visit("dt", labels.dt);
  visit("onesided", labels.onesided);
  visit("time_unit", labels.time_unit);
  visit("value_unit", labels.value_unit);
  visit("channel_shape", labels.channel_shape);
  visit("names", labels.names);
  visit("start", labels.start);
  visit("stop", labels.stop);
  visit("negligible", labels.negligible);
}

/// Throws std::invalid_argument unless this is a share from 0 up to 1.
double checked_negligible(double share);

/// Throws std::invalid_argument, naming the first figure that breaks what Spectrum takes for
/// granted: the lengths of the columns, and the ranges described above.
void check_contents(const Verdict& verdict, const Labels& labels);

}  // namespace koopspec::detail
