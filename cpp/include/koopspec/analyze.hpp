#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"

namespace koopspec {

/// The arguments of Python's `analyze`, under the same names. Set the members by name, since later
/// releases add more.
struct AnalysisOptions {
  /// The time between samples.
  double dt = 1;
  /// The highest lag N to use, at least 1. By default it is chosen from the data.
  std::optional<std::size_t> order = std::nullopt;
  /// The degree of the polynomial trend to remove, at most 20; degree 0 is the mean. With
  /// std::nullopt nothing is removed, and the mean is the atom at frequency 0.
  std::optional<int> detrend = 0;
  /// Whether to fold negative frequencies onto positive ones; by default, for real data.
  std::optional<bool> onesided = std::nullopt;
  /// The chance of reporting any atom that is not there, over the whole record.
  double false_alarm = 0.01;
  /// The inner product over the channels, such as the volumes of a mesh's cells: one value for
  /// each, not negative. Weights, variance and density are sums under it; modes are not scaled.
  std::vector<double> weights = {};
  /// Frequencies that are fixed in advance, such as tides or the mains. They are tested without the
  /// penalty for a search, and those that fail are in Spectrum::undetected. Only for samples.
  std::vector<double> known = {};
  /// A source with a smaller share of the variance is listed, but does not shape the regime.
  double negligible = 1e-6;
  /// The time of each sample, in place of `dt`: in any order, and shared stamps are allowed. The
  /// lines are then fitted at those times, and their phases refer to the earliest.
  std::vector<double> t = {};
  /// The standard error of each sample, above 0. Only their ratios matter.
  std::vector<double> sigma = {};
  /// A label for each sample, such as its instrument. Each group gets an offset of its own.
  std::vector<int> groups = {};
  /// The highest frequency to search, in cycles per unit of time. By default the times set it.
  std::optional<double> max_frequency = std::nullopt;
};

// Each function below throws std::invalid_argument for input or options that it cannot use, and may
// run on several threads at once.

/// Splits a record into true oscillations (atoms) and a continuous spectrum.
///
/// NaN and masked values are gaps. Several channels are one vector observable, and each atom then
/// has a mode. docs/verdict.md gives the method.
Spectrum analyze(const SampleView& samples, const AnalysisOptions& options = {},
                 const Execution& execution = {});

/// The same from the moments of a stream, allowing for its gaps and trajectories.
///
/// The resolution is 1 / N: closer lines are not told apart, and a narrower peak can pass for an
/// atom. Moments hold no phases, and no trend but the mean can be removed from them.
Spectrum analyze(const MomentAccumulator& accumulator, const AnalysisOptions& options = {},
                 const Execution& execution = {});

/// The same from the bare moments m_0..m_N, (N + 1) x channels.
///
/// `samples` is the length of the record behind unbiased or tapered estimates; without it the
/// moments are exact. Nothing is removed, so a mean that was left in them is the atom at 0.
Spectrum analyze_moments(const SampleView& moments,
                         std::optional<std::uint64_t> samples = std::nullopt,
                         const AnalysisOptions& options = {}, const Execution& execution = {});

}  // namespace koopspec
