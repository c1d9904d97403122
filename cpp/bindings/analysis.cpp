// Each analysis returns a bare Verdict, to which Python then gives its units and names.

#include <pybind11/stl.h>

#include <array>
#include <cstring>
#include <optional>
#include <stdexcept>

#include "common.hpp"
#include "fourier/nonuniform_transform.hpp"
#include "koopspec/analyze.hpp"
#include "koopspec/frequency_map.hpp"
#include "pipeline/channel_verdicts.hpp"
#include "pipeline/frequency_map.hpp"
#include "pipeline/from_moments.hpp"
#include "pipeline/from_samples.hpp"
#include "pipeline/from_times.hpp"
#include "pipeline/options.hpp"
#include "spectrum/band_model.hpp"
#include "spectrum/continuum.hpp"
#include "spectrum/peaks.hpp"
#include "support/special.hpp"

namespace koopspec::bindings {
namespace {

using detail::Verdict;

template <class T>
std::vector<T> copied(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

/// Reads the options from Python's Settings.
AnalysisOptions options_of(py::handle settings) {
  AnalysisOptions options;
  options.order = settings.attr("order").cast<std::optional<std::size_t>>();
  options.detrend = settings.attr("degree").cast<int>();
  if (!settings.attr("centered").cast<bool>()) options.detrend.reset();
  if (const py::object weights = settings.attr("weights"); !weights.is_none()) {
    const auto values = weights.cast<Array<double>>();
    options.weights.assign(values.data(), values.data() + values.size());
  }
  options.dt = settings.attr("dt").cast<double>();
  options.known = settings.attr("known").cast<std::vector<double>>();
  options.false_alarm = settings.attr("false_alarm").cast<double>();
  return options;
}

/// Returns judge(options, execution), run without the GIL.
template <class Judge>
auto judged(py::handle settings, py::handle progress, const Judge& judge) {
  const AnalysisOptions options = options_of(settings);
  const Execution execution = interruptible(settings.attr("threads").cast<int>(), progress);
  return without_gil([&] { return judge(options, execution); });
}

Verdict judged_samples(const SampleView& samples, const detail::History* history,
                       py::handle settings, py::handle progress) {
  const bool atoms_only = settings.attr("atoms_only").cast<bool>();
  return judged(settings, progress, [&](const auto& options, const auto& execution) {
    detail::checked_labels(options, samples.is_complex(), samples.channels);
    detail::check_samples(samples, options);
    if (atoms_only)
      return detail::samples_verdict(samples, options, execution, {}, history,
                                     detail::Scope::atoms);
    return detail::verdict_with_averages(samples, options, execution, history);
  });
}

Verdict from_samples(const SampleView& samples, py::handle settings, py::handle progress) {
  return judged_samples(samples, nullptr, settings, progress);
}

/// Returns the verdict and the step that it counts in. An empty array stands for none.
std::pair<Verdict, double> from_times(const SampleView& samples, const Array<double>& t,
                                      const Array<double>& sigma, const Array<int>& groups,
                                      std::optional<double> max_frequency, py::handle settings,
                                      py::handle progress) {
  return judged(settings, progress, [&](AnalysisOptions options, const auto& execution) {
    options.t = copied(t);
    options.sigma = copied(sigma);
    options.groups = copied(groups);
    options.max_frequency = max_frequency;
    const Spectrum found = analyze(samples, options, execution);
    return std::pair(found.verdict(), found.dt());
  });
}

/// The verdict on samples that were interpolated from `rows`; see detail::History.
Verdict from_history(const SampleView& samples, const SampleView& rows, const Array<double>& times,
                     double longest, py::handle settings, py::handle progress) {
  if (std::size_t(times.size()) != rows.count) throw py::value_error("each row needs its time");
  const detail::History history{rows, copied(times), longest};
  return judged_samples(samples, &history, settings, progress);
}

/// For the test against direct sums, and the benchmark: NonuniformTransform of real values.
py::array nonuniform_power(const Array<double>& times, const Array<double>& values,
                           std::size_t size) {
  const std::vector<double> rising = copied(times);
  if (rising.empty() || values.size() != times.size() || size < 256 ||
      size != detail::ceil_power_of_two(size) || !std::is_sorted(rising.begin(), rising.end()) ||
      !(rising.back() - rising[0] < double(size - 8))) {
    throw py::value_error("the times must rise, and fit a size that is a power of two");
  }
  std::vector<double> power(size / 2 + 1);
  detail::NonuniformTransform(rising, size, false).add_power(values.data(), 1, power.data());
  return to_array(std::move(power));
}

std::vector<Verdict> from_each_channel(const SampleView& samples, py::handle settings,
                                       py::handle progress) {
  return judged(settings, progress, [&](const auto& options, const auto& execution) {
    detail::checked_labels(options, samples.is_complex(), 1);
    return detail::channel_verdicts(samples, options, execution);
  });
}

/// Returns the frequencies and the drifts, flat, the atomic fractions, and the regimes as numbers.
py::tuple map_frequencies(const SampleView& orbits, std::size_t count,
                          std::optional<std::size_t> lines, std::size_t coordinates,
                          std::size_t stride, int threads, py::handle progress) {
  const Execution execution = interruptible(threads, progress);
  FrequencyMap map = without_gil(
      [&] { return frequency_map(orbits, {1, count, lines, coordinates, stride}, execution); });
  std::vector<double> regimes;
  regimes.reserve(map.regime.size());
  for (const Regime regime : map.regime) regimes.push_back(static_cast<int>(regime));
  return py::make_tuple(to_array(std::move(map.frequency)), to_array(std::move(map.drift)),
                        to_array(std::move(map.atomic_fraction)), to_array(std::move(regimes)));
}

Verdict from_accumulator(const MomentAccumulator& accumulator, py::handle settings) {
  return judged(settings, py::none(), [&](const auto& options, const auto& execution) {
    return analyze(accumulator, options, execution).verdict();
  });
}

Verdict from_moments(const SampleView& moments, std::optional<std::uint64_t> samples,
                     py::handle settings) {
  return judged(settings, py::none(), [&](const auto& options, const auto& execution) {
    return analyze_moments(moments, samples, options, execution).verdict();
  });
}

Verdict from_snapshot(std::uint64_t count, std::uint64_t trajectories, bool is_complex,
                      const Array<Complex>& mean, const Array<double>& pairs,
                      const Array<Complex>& moments, py::handle settings) {
  if (pairs.size() == 0 || mean.size() == 0 || pairs.size() % mean.size() != 0 ||
      moments.size() != pairs.size()) {
    throw py::value_error("the arrays of the snapshot do not agree in size");
  }
  detail::AccumulatorSnapshot snapshot{count,        trajectories,  is_complex,
                                       copied(mean), copied(pairs), copied(moments)};
  return judged(settings, py::none(), [&](const auto& options, const auto& execution) {
    return detail::snapshot_verdict(std::move(snapshot), options, execution);
  });
}

/// Returns a verdict of one channel with no atoms: the continuum of `moments`, and its peaks.
Verdict continuum_verdict(const Array<Complex>& moments, std::optional<double> samples,
                          bool is_complex, std::optional<std::size_t> order, double leakage) {
  const std::vector<Complex> values = copied(moments);
  const Execution execution = interruptible();
  return without_gil([&] {
    auto found =
        detail::continuum_from_moments(values, samples, is_complex, order, leakage, execution);
    Verdict verdict;
    verdict.is_complex = is_complex;
    verdict.mean = {detail::not_a_number};
    verdict.variance = values[0].real();
    verdict.order = found.order;
    verdict.peaks = detail::find_peaks(found.continuum, is_complex);
    if (found.is_repair_material()) verdict.findings.push_back(found.repair_finding());
    verdict.continuum = std::move(found.continuum);
    return verdict;
  });
}

Verdict with_settled_peaks(Verdict verdict, double resolution) {
  detail::check_contents(verdict, {});
  verdict.peaks =
      detail::settled_peaks(verdict.peaks, verdict.continuum, double(verdict.order), resolution);
  return verdict;
}

/// For the test against the dense likelihood. Each line is (frequency, variance), and each pole
/// (frequency, width, variance, order). Returns the log-likelihood and the last line's height.
std::array<double, 2> band_likelihood(const Array<Complex>& values, const Array<double>& noise,
                                      double nugget, const Array<double>& lines,
                                      const Array<double>& poles) {
  if (noise.size() != values.size()) throw py::value_error("each value needs its noise");
  const detail::Band band{copied(values), copied(noise), nugget};
  std::vector<detail::BandTerm> terms;
  for (const double* at = lines.data(); at + 2 <= lines.data() + lines.size(); at += 2) {
    terms.push_back({detail::band_wave(band.values.size(), at[0]), at[1]});
  }
  std::vector<detail::Pole> model;
  for (const double* at = poles.data(); at + 4 <= poles.data() + poles.size(); at += 4) {
    model.push_back({at[0], at[1], at[2], 0, std::size_t(at[3])});
  }
  const detail::BandFit fit = detail::evaluate_band(band, terms, model);
  return {fit.log_likelihood, fit.height};
}

/// Another table of Thresholds, for bench/calibrate_verdict.py.
detail::Thresholds thresholds_from(const Array<double>& table) {
  detail::Thresholds thresholds;
  if (std::size_t(table.nbytes()) != sizeof thresholds)
    throw std::invalid_argument("the table needs one number for each field of Thresholds");
  std::memcpy(static_cast<void*>(&thresholds), table.data(), sizeof thresholds);
  return thresholds;
}

/// The first frequency and the atomic fraction of each orbit under such a table.
py::tuple map_under(const Array<double>& table, const SampleView& orbits) {
  FrequencyMapOptions options;
  options.count = 1;
  FrequencyMap map = detail::map_orbits(orbits, options, thresholds_from(table), {1});
  return py::make_tuple(to_array(std::move(map.frequency)),
                        to_array(std::move(map.atomic_fraction)));
}

/// The atoms' frequencies under such a table.
py::array frequencies_under(const Array<double>& table, const SampleView& samples,
                            const Array<double>& t) {
  const detail::Thresholds thresholds = thresholds_from(table);
  AnalysisOptions options;
  options.false_alarm = thresholds.false_alarm;
  options.t = copied(t);
  if (options.t.empty())
    return to_array(detail::samples_verdict(samples, options, {}, thresholds).lines.theta);
  const Spectrum found = detail::analyze_at_true_times(samples, options, {}, thresholds);
  std::vector<double> frequencies = found.verdict().lines.theta;
  for (double& each : frequencies) each /= found.dt();
  return to_array(std::move(frequencies));
}

/// Python calls these only to test them against SciPy.
void bind_special(py::module_& module) {
  module.def("log_gamma", &detail::log_gamma);
  module.def("digamma", &detail::digamma);
  module.def("trigamma", &detail::trigamma);
  module.def("chi_squared_tail", &detail::chi_squared_tail);
  module.def("chi_squared_upper_quantile", &detail::chi_squared_upper_quantile);
  module.def("chi_squared_lower_quantile", &detail::chi_squared_lower_quantile);
  module.def("f_tail", &detail::f_tail);
  module.def("f_upper_quantile", &detail::f_upper_quantile);
  module.def("lower_incomplete_gamma",
             [](double a, double x) { return detail::incomplete_gamma(a, x).lower(); });
  module.def("lower_incomplete_beta",
             [](double a, double b, double x) { return detail::incomplete_beta(a, b, x).lower(); });
}

}  // namespace

void bind_analysis(py::module_& module) {
  module.def("from_samples", &from_samples);
  module.def("from_times", &from_times);
  module.def("from_history", &from_history);
  module.def("nonuniform_power", &nonuniform_power);
  module.def("from_each_channel", &from_each_channel);
  module.def("frequency_map", &map_frequencies);
  module.def("from_accumulator", &from_accumulator);
  module.def("from_moments", &from_moments);
  module.def("from_snapshot", &from_snapshot);
  module.def("continuum", &continuum_verdict);
  module.def("band_likelihood", &band_likelihood);
  module.def("with_settled_peaks", &with_settled_peaks);
  module.def("frequencies_under", &frequencies_under);
  module.def("map_under", &map_under);
  bind_special(module);
}

}  // namespace koopspec::bindings
