#include <algorithm>
#include <climits>
#include <cmath>
#include <cstring>
#include <string>
#include <utility>
#include <vector>

#include "c_api/support.hpp"
#include "koopspec/analyze.hpp"
#include "pipeline/from_moments.hpp"
#include "pipeline/options.hpp"
#include "result/masses.hpp"

using namespace koopspec::c_api;
using koopspec::Spectrum;

struct koopspec_spectrum {
  explicit koopspec_spectrum(Spectrum spectrum)
      : value(std::move(spectrum)), codes(value.findings()), notes(value.notes()) {}

  Spectrum value;
  /// The handle owns the strings that koopspec_spectrum_finding() points to.
  std::vector<std::string> codes, notes;
};

namespace {

constexpr koopspec_options default_options = {sizeof(koopspec_options), 1, 0.01, 0, 0,
                                              KOOPSPEC_AUTOMATIC,       0};
/// The first release of the struct had seven members of eight bytes. Later ones only append.
constexpr std::size_t first_options_size = 56;

void check_options_size(std::uint64_t size) {
  if (size >= first_options_size && size <= sizeof(koopspec_options)) return;
  throw std::invalid_argument("the options have the size " + std::to_string(size) +
                              ", but this koopspec takes " +
                              std::to_string(sizeof(koopspec_options)) +
                              "; call koopspec_options_init, with a library as new as the header");
}

void check_range(const char* name, std::int64_t value, std::int64_t low, std::int64_t high) {
  if (value >= low && value <= high) return;
  throw std::invalid_argument(name + ("=" + std::to_string(value)) + " is not allowed; use " +
                              std::to_string(low) + " to " + std::to_string(high));
}

const Spectrum& spectrum_of(const koopspec_spectrum* handle) {
  return required(handle, "spectrum")->value;
}

/// Returns the values as doubles, without their imaginary parts for a spectrum of real data.
std::vector<double> in_field(const std::vector<koopspec::Complex>& values,
                             const Spectrum& spectrum) {
  std::vector<double> parts;
  for (const koopspec::Complex value : values) {
    parts.push_back(value.real());
    if (spectrum.is_complex()) parts.push_back(value.imag());
  }
  return parts;
}

/// Writes convert(row) for as many of the first rows as fit.
template <class Row, class Out, class Convert>
void write_rows(const std::vector<Row>& rows, Out* out, std::size_t length, std::size_t* written,
                const char* name, const Convert& convert) {
  array(out, length, name);
  *required(written, "written") = std::min(length, rows.size());
  std::transform(rows.data(), rows.data() + *written, out, convert);
}

/// Sets results[i] = evaluate(frequencies[i]). If that throws, no result is written.
template <class Evaluate>
void write_values(const double* frequencies, double* results, std::size_t length, const char* name,
                  const Evaluate& evaluate) {
  array(frequencies, length, "frequencies");
  array(results, length, name);
  std::vector<double> values(length);
  std::transform(frequencies, frequencies + length, values.begin(), evaluate);
  std::copy(values.begin(), values.end(), results);
}

}  // namespace

koopspec_status koopspec::c_api::create_analysis(const koopspec_options* given,
                                                 koopspec_spectrum** created,
                                                 const Analysis& analyze) {
  return create(created, [&] {
    koopspec_options known = default_options;
    if (given != nullptr) {
      check_options_size(given->size);
      std::memcpy(&known, given, static_cast<std::size_t>(given->size));
    }
    check_range("order", known.order, 0, PTRDIFF_MAX);
    check_range("detrend", known.detrend, KOOPSPEC_NO_DETREND,
                koopspec::detail::highest_trend_degree);
    check_range("onesided", known.onesided, KOOPSPEC_AUTOMATIC, 1);
    check_range("threads", known.threads, 0, INT_MAX);
    koopspec::AnalysisOptions options;
    options.dt = known.dt;
    options.false_alarm = known.false_alarm;
    if (known.order > 0) options.order = static_cast<std::size_t>(known.order);
    options.detrend = static_cast<int>(known.detrend);
    if (known.detrend == KOOPSPEC_NO_DETREND) options.detrend.reset();
    if (known.onesided != KOOPSPEC_AUTOMATIC) options.onesided = known.onesided == 1;
    return koopspec_spectrum(
        analyze(options, koopspec::Execution{static_cast<int>(known.threads)}));
  });
}

koopspec_status koopspec_options_init(koopspec_options* options, size_t size) {
  return guarded([&] {
    check_options_size(size);
    std::memcpy(required(options, "options"), &default_options, size);
    options->size = size;
  });
}

koopspec_status koopspec_analyze(const double* samples, size_t length, size_t channels, int field,
                                 const koopspec_options* options, koopspec_spectrum** created) {
  return koopspec_analyze_with(samples, length, channels, field, options, nullptr, 0, nullptr, 0,
                               created);
}

koopspec_status koopspec_analyze_with(const double* samples, size_t length, size_t channels,
                                      int field, const koopspec_options* options,
                                      const double* known, size_t known_count,
                                      const double* weights, size_t weight_count,
                                      koopspec_spectrum** created) {
  return create_analysis(options, created, [&](auto settings, const auto& execution) {
    array(known, known_count, "known");
    array(weights, weight_count, "weights");
    settings.known.assign(known, known + known_count);
    settings.weights.assign(weights, weights + weight_count);
    return koopspec::analyze(as_snapshots(samples, length, channels, as_field(field)), settings,
                             execution);
  });
}

koopspec_status koopspec_analyze_times(const double* samples, size_t length, size_t channels,
                                       int field, const koopspec_options* options, const double* t,
                                       const double* sigma, const int* groups, double max_frequency,
                                       const double* known, size_t known_count,
                                       koopspec_spectrum** created) {
  return create_analysis(options, created, [&](auto settings, const auto& execution) {
    const koopspec::SampleView view = as_snapshots(samples, length, channels, as_field(field));
    array(known, known_count, "known");
    settings.known.assign(known, known + known_count);
    if (t != nullptr) settings.t.assign(t, t + view.count);
    if (sigma != nullptr) settings.sigma.assign(sigma, sigma + view.count);
    if (groups != nullptr) settings.groups.assign(groups, groups + view.count);
    if (max_frequency != 0) settings.max_frequency = max_frequency;
    return koopspec::analyze(view, settings, execution);
  });
}

koopspec_status koopspec_analyze_accumulator(const koopspec_accumulator* accumulator,
                                             const koopspec_options* options,
                                             koopspec_spectrum** created) {
  return create_analysis(options, created, [&](const auto&... settings) {
    return koopspec::analyze(required(accumulator, "accumulator")->value, settings...);
  });
}

// Unlike analyze(), this accepts an accumulator with only one sample, or only gaps.
koopspec_status koopspec_spectrum_create(const koopspec_accumulator* accumulator,
                                         double false_alarm, koopspec_spectrum** created) {
  using namespace koopspec::detail;
  return create(created, [&] {
    koopspec::AnalysisOptions options;
    options.false_alarm = false_alarm;
    auto snapshot = AccumulatorSnapshot::of(required(accumulator, "accumulator")->value);
    Labels labels = checked_labels(options, snapshot.is_complex, snapshot.channels());
    return koopspec_spectrum(
        {snapshot_verdict(std::move(snapshot), options, {}), std::move(labels)});
  });
}

void koopspec_spectrum_destroy(koopspec_spectrum* spectrum) { delete spectrum; }

koopspec_status koopspec_spectrum_describe(const koopspec_spectrum* spectrum, size_t* atom_count,
                                           double* variance, double* atomic_fraction) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    set_if_wanted(atom_count, self.verdict().lines.size());
    set_if_wanted(variance, self.variance());
    set_if_wanted(atomic_fraction, self.atomic_fraction());
  });
}

koopspec_status koopspec_spectrum_atoms(const koopspec_spectrum* spectrum, koopspec_atom* atoms,
                                        size_t length, size_t* written) {
  return guarded([&] {
    koopspec::detail::Labels per_sample;
    per_sample.onesided = !spectrum_of(spectrum).is_complex();
    const Spectrum plain(spectrum->value.verdict(), per_sample);
    write_rows(plain.atoms(), atoms, length, written, "atoms", [](const Spectrum::Atom& a) {
      return koopspec_atom{a.frequency, a.weight, a.frequency_std, a.weight_std, a.p_value};
    });
  });
}

koopspec_status koopspec_spectrum_density(const koopspec_spectrum* spectrum,
                                          const double* frequencies, double* density,
                                          size_t length) {
  return guarded([&] {
    const koopspec::detail::Verdict& verdict = spectrum_of(spectrum).verdict();
    write_values(frequencies, density, length, "density", [&](double theta) {
      if (!std::isfinite(theta)) throw std::invalid_argument("theta must be a finite number");
      theta -= std::round(theta);
      const koopspec::detail::GridPoint point(verdict.continuum.theta,
                                              verdict.is_complex ? theta : std::abs(theta));
      return point.value_of(verdict.continuum.density);
    });
  });
}

koopspec_status koopspec_spectrum_summary(const koopspec_spectrum* spectrum,
                                          koopspec_summary* summary) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    *required(summary, "summary") = {self.atomic_fraction(),
                                     self.continuous_fraction(),
                                     self.unresolved_fraction(),
                                     self.variance(),
                                     self.dt(),
                                     static_cast<std::int64_t>(self.samples().value_or(0)),
                                     self.order(),
                                     self.channels(),
                                     self.atoms().size(),
                                     self.peaks().size(),
                                     spectrum->codes.size(),
                                     self.frequencies().size(),
                                     self.is_complex() ? KOOPSPEC_COMPLEX : KOOPSPEC_REAL,
                                     self.onesided() ? 1 : 0};
  });
}

koopspec_status koopspec_spectrum_oscillations(const koopspec_spectrum* spectrum,
                                               koopspec_oscillation* atoms, size_t length,
                                               size_t* written) {
  return guarded([&] {
    write_rows(spectrum_of(spectrum).atoms(), atoms, length, written, "atoms",
               [](const Spectrum::Atom& a) {
                 return koopspec_oscillation{
                     a.frequency,     a.period,     a.weight,
                     a.amplitude,     a.phase,      {a.eigenvalue.real(), a.eigenvalue.imag()},
                     a.frequency_std, a.weight_std, a.p_value};
               });
  });
}

koopspec_status koopspec_spectrum_modes(const koopspec_spectrum* spectrum, double* modes,
                                        size_t length, size_t* written) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    const std::size_t row = 2 * self.channels();
    array(modes, length, "modes");
    *required(written, "written") = std::min(length / row, self.atoms().size());
    for (std::size_t j = 0; j < *written; ++j) {
      std::memcpy(modes + j * row, self.atoms()[j].mode.data(), row * sizeof(double));
    }
  });
}

koopspec_status koopspec_spectrum_peaks(const koopspec_spectrum* spectrum, koopspec_peak* peaks,
                                        size_t length, size_t* written) {
  return guarded([&] {
    write_rows(spectrum_of(spectrum).peaks(), peaks, length, written, "peaks",
               [](const Spectrum::Peak& p) {
                 return koopspec_peak{p.frequency, p.period, p.width, p.weight};
               });
  });
}

koopspec_status koopspec_spectrum_undetected(const koopspec_spectrum* spectrum,
                                             koopspec_undetected* lines, size_t length,
                                             size_t* count) {
  return guarded([&] {
    std::vector<koopspec_undetected> rows;
    for (const Spectrum::UndetectedLine& line : spectrum_of(spectrum).undetected()) {
      rows.push_back(
          {line.frequency, line.amplitude, line.amplitude_std, line.amplitude_bound, line.p_value});
    }
    *required(count, "count") = rows.size();
    if (length > 0) copy_out(rows.data(), rows.size(), sizeof *lines, lines, length, "lines");
  });
}

koopspec_status koopspec_spectrum_oscillators(const koopspec_spectrum* spectrum,
                                              koopspec_oscillator* oscillators, size_t length,
                                              size_t* count) {
  static_assert(int(koopspec::OscillatorKind::wandering) == KOOPSPEC_KIND_WANDERING &&
                int(koopspec::OscillatorKind::undecided) == KOOPSPEC_KIND_UNDECIDED);
  return guarded([&] {
    std::vector<koopspec_oscillator> rows;
    for (const koopspec::Oscillator& each : spectrum_of(spectrum).oscillators()) {
      rows.push_back({each.frequency, each.frequency_std, each.weight, each.decay_rate,
                      each.decay_rate_std, each.damping_ratio, int(each.kind), each.harmonics});
    }
    *required(count, "count") = rows.size();
    if (length > 0)
      copy_out(rows.data(), rows.size(), sizeof *oscillators, oscillators, length, "oscillators");
  });
}

koopspec_status koopspec_spectrum_oscillator_modes(const koopspec_spectrum* spectrum, double* modes,
                                                   size_t length) {
  return guarded([&] {
    std::vector<koopspec::Complex> values;
    for (const koopspec::Oscillator& each : spectrum_of(spectrum).oscillators())
      values.insert(values.end(), each.mode.begin(), each.mode.end());
    copy_out(values.data(), 2 * values.size(), sizeof(double), modes, length, "modes");
  });
}

koopspec_status koopspec_spectrum_atom_details(const koopspec_spectrum* spectrum,
                                               koopspec_atom_details* details, size_t length) {
  return guarded([&] {
    std::vector<koopspec_atom_details> rows;
    for (const Spectrum::Atom& atom : spectrum_of(spectrum).atoms())
      rows.push_back({atom.amplitude_std, atom.phase_std, atom.oscillator});
    copy_out(rows.data(), rows.size(), sizeof *details, details, length, "details");
  });
}

koopspec_status koopspec_spectrum_peak_oscillators(const koopspec_spectrum* spectrum, int* indices,
                                                   size_t length) {
  return guarded([&] {
    std::vector<int> rows;
    for (const Spectrum::Peak& peak : spectrum_of(spectrum).peaks())
      rows.push_back(peak.oscillator);
    copy_out(rows.data(), rows.size(), sizeof(int), indices, length, "indices");
  });
}

koopspec_status koopspec_spectrum_with_negligible(const koopspec_spectrum* spectrum,
                                                  double negligible, koopspec_spectrum** created) {
  return create(created, [&] {
    return koopspec_spectrum(spectrum_of(spectrum).with_negligible(negligible));
  });
}

koopspec_status koopspec_spectrum_regime(const koopspec_spectrum* spectrum, int* regime,
                                         size_t* basis_count) {
  static_assert(int(koopspec::Regime::quasi_periodic) == KOOPSPEC_QUASI_PERIODIC &&
                int(koopspec::Regime::continuous) == KOOPSPEC_CONTINUOUS);
  return guarded([&] {
    set_if_wanted(regime, static_cast<int>(spectrum_of(spectrum).regime()));
    set_if_wanted(basis_count, spectrum->value.basis().size());
  });
}

koopspec_status koopspec_spectrum_basis(const koopspec_spectrum* spectrum, double* frequencies,
                                        double* frequency_std, size_t length) {
  return guarded([&] {
    std::vector<double> values, errors;
    for (const Spectrum::BasicFrequency& basic : spectrum_of(spectrum).basis()) {
      values.push_back(basic.frequency);
      errors.push_back(basic.frequency_std);
    }
    array(frequency_std, length, "frequency_std");
    copy_out(values.data(), values.size(), sizeof(double), frequencies, length, "frequencies");
    copy_out(errors.data(), errors.size(), sizeof(double), frequency_std, length, "frequency_std");
  });
}

koopspec_status koopspec_spectrum_combinations(const koopspec_spectrum* spectrum, int* integers,
                                               size_t length) {
  return guarded([&] {
    std::vector<int> values;
    for (const Spectrum::Atom& atom : spectrum_of(spectrum).atoms()) {
      values.insert(values.end(), atom.combination.begin(), atom.combination.end());
    }
    copy_out(values.data(), values.size(), sizeof(int), integers, length, "integers");
  });
}

koopspec_status koopspec_spectrum_predict(const koopspec_spectrum* spectrum, const double* times,
                                          size_t count, double* values, size_t length) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    array(times, count, "times");
    const std::vector<double> found = in_field(self.predict(times, count), self);
    copy_out(found.data(), found.size(), sizeof(double), values, length, "values");
  });
}

koopspec_status koopspec_spectrum_mean(const koopspec_spectrum* spectrum, double* mean,
                                       size_t length) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    const std::vector<double> values = in_field(self.mean(), self);
    copy_out(values.data(), values.size(), sizeof(double), mean, length, "mean");
  });
}

koopspec_status koopspec_spectrum_average(const koopspec_spectrum* spectrum,
                                          koopspec_average* averages, size_t length) {
  return guarded([&] {
    std::vector<koopspec_average> rows;
    for (const Spectrum::Average& average : spectrum_of(spectrum).average())
      rows.push_back({average.value, average.imaginary, average.std, average.dof});
    copy_out(rows.data(), rows.size(), sizeof(koopspec_average), averages, length, "averages");
  });
}

koopspec_status koopspec_average_interval(const koopspec_average* average, double confidence_level,
                                          double* low, double* high) {
  return guarded([&] {
    const auto [value, imaginary, error, dof] = *required(average, "average");
    const auto interval =
        Spectrum::Average{value, imaginary, error, dof}.interval(confidence_level);
    set_if_wanted(low, interval.low);
    set_if_wanted(high, interval.high);
  });
}

koopspec_status koopspec_spectrum_frequencies(const koopspec_spectrum* spectrum,
                                              double* frequencies, size_t length) {
  return guarded([&] {
    const std::vector<double> grid = spectrum_of(spectrum).frequencies();
    copy_out(grid.data(), grid.size(), sizeof(double), frequencies, length, "frequencies");
  });
}

koopspec_status koopspec_spectrum_psd(const koopspec_spectrum* spectrum, const double* frequencies,
                                      double* density, size_t length) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    write_values(frequencies, density, length, "density",
                 [&](double f) { return self.density(f); });
  });
}

koopspec_status koopspec_spectrum_psd_interval(const koopspec_spectrum* spectrum,
                                               const double* frequencies, double confidence_level,
                                               double* low, double* high, size_t length) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    array(frequencies, length, "frequencies");
    array(low, length, "low");
    array(high, length, "high");
    std::vector<Spectrum::Interval> intervals(length);
    for (std::size_t i = 0; i < length; ++i) {
      intervals[i] = self.density_interval(frequencies[i], confidence_level);
    }
    for (std::size_t i = 0; i < length; ++i) {
      low[i] = intervals[i].low;
      high[i] = intervals[i].high;
    }
  });
}

koopspec_status koopspec_spectrum_cdf(const koopspec_spectrum* spectrum, const double* frequencies,
                                      double* cdf, size_t length) {
  return guarded([&] {
    const Spectrum& self = spectrum_of(spectrum);
    write_values(frequencies, cdf, length, "cdf", [&](double f) { return self.cdf(f); });
  });
}

koopspec_status koopspec_spectrum_finding(const koopspec_spectrum* spectrum, size_t index,
                                          const char** code, const char** note) {
  return guarded([&] {
    const std::size_t count = required(spectrum, "spectrum")->codes.size();
    if (index >= count) {
      throw std::invalid_argument("the index is out of range: this spectrum has " +
                                  std::to_string(count) + " findings");
    }
    set_if_wanted(code, spectrum->codes[index].c_str());
    set_if_wanted(note, spectrum->notes[index].c_str());
  });
}

koopspec_status koopspec_spectrum_save(const koopspec_spectrum* spectrum, const char* path) {
  return guarded([&] { spectrum_of(spectrum).save(required(path, "path")); });
}

koopspec_status koopspec_spectrum_load(const char* path, koopspec_spectrum** created) {
  return create(created, [&] { return koopspec_spectrum(Spectrum::load(required(path, "path"))); });
}
