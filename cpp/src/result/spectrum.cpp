#include "koopspec/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "result/masses.hpp"
#include "result/motion.hpp"
#include "result/sources.hpp"
#include "result/storage.hpp"
#include "result/verdict.hpp"
#include "result/wording.hpp"
#include "support/decimal.hpp"
#include "support/files.hpp"
#include "support/lazy.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/special.hpp"
#include "support/vectors.hpp"

namespace koopspec {
namespace {

using namespace detail;

/// This margin lets a frequency computed as 0.5 / dt count as the Nyquist frequency.
constexpr double band_margin = 1e-12;

/// A row of a table in the user's view: which entry of the verdict it shows, and how much of it.
/// Only a two-sided view of real data has two rows for an entry, with half of the weight in each.
struct ShownRow {
  std::size_t source;
  double sign;
  double share;
};

std::vector<ShownRow> heaviest_first(const std::vector<double>& theta,
                                     const std::vector<double>& weight, bool unfolds) {
  std::vector<ShownRow> rows;
  for (std::size_t j = 0; j < theta.size(); ++j) {
    const bool is_pair = unfolds && theta[j] > 0 && theta[j] < 0.5;
    rows.push_back({j, 1, is_pair ? 0.5 : 1});
    if (is_pair) rows.push_back({j, -1, 0.5});
  }
  const auto rank = [&](const ShownRow& row) {
    return std::tuple(-row.share * weight[row.source], theta[row.source], -row.sign, row.source);
  };
  std::sort(rows.begin(), rows.end(), [&](auto a, auto b) { return rank(a) < rank(b); });
  return rows;
}

Spectrum::Atom shown_atom(const Verdict& verdict, const BasisTable& basis, const Labels& labels,
                          const ShownRow& row) {
  const LineTable& lines = verdict.lines;
  const std::size_t channels = verdict.mean.size();
  const double theta = row.sign * lines.theta[row.source];
  const bool is_cosine = labels.onesided && theta > 0 && theta < 0.5;
  Spectrum::Atom atom;
  atom.frequency = theta / labels.dt;
  atom.period = 1 / std::abs(atom.frequency);
  atom.weight = row.share * lines.weight[row.source];
  atom.amplitude = std::sqrt(atom.weight) * (is_cosine ? std::sqrt(2.0) : 1);
  atom.eigenvalue = unit_phase(theta);
  atom.frequency_std = lines.theta_std[row.source] / labels.dt;
  atom.weight_std = row.share * lines.weight_std[row.source];
  atom.p_value = lines.p_value[row.source];
  atom.mode.resize(channels);
  for (std::size_t c = 0; c < channels; ++c) {
    const Complex entry = row.share * lines.mode[row.source * channels + c];
    atom.mode[c] = row.sign < 0 ? std::conj(entry) : entry;
  }
  const Complex largest = largest_entry(atom.mode);
  atom.phase = verdict.has_phases ? std::arg(largest) : not_a_number;
  atom.amplitude_std = atom.weight > 0 ? atom.amplitude * atom.weight_std / (2 * atom.weight) : 0;
  // The phase is independent of the frequency in the middle of the record, not at its start.
  const double carried = 2 * pi * lines.theta_std[row.source] * verdict.trend.middle;
  const bool is_real = !verdict.is_complex && (theta == 0 || theta == 0.5);
  const double in_middle = is_real ? 0 : atom.amplitude_std / std::abs(largest);
  atom.phase_std = verdict.has_phases ? std::hypot(in_middle, carried) : not_a_number;
  atom.is_combination = theta == 0;
  for (std::size_t i = 0; i < basis.size(); ++i) {
    atom.combination.push_back(int(row.sign * basis.combination[row.source * basis.size() + i]));
    atom.is_combination = atom.is_combination || atom.combination.back() != 0;
  }
  return atom;
}

void require_number(double frequency) {
  if (std::isnan(frequency)) throw std::invalid_argument("a frequency is NaN; pass numbers only");
}

void require_confidence_level(double level) {
  if (level > 0 && level < 1) return;
  throw std::invalid_argument("confidence_level=" + with_digits(level) +
                              " is not allowed; use a probability strictly between 0 and 1");
}

/// The frequencies of the atoms in rising order, and the weight below each and below infinity.
struct AtomSteps {
  explicit AtomSteps(const std::vector<Spectrum::Atom>& atoms) {
    auto rising =
        mapped(atoms, [](const auto& atom) { return std::pair(atom.frequency, atom.weight); });
    std::sort(rising.begin(), rising.end());
    for (const auto& [at, weight] : rising) {
      frequency.push_back(at);
      weight_below.push_back(weight_below.back() + weight);
    }
  }

  std::vector<double> frequency;
  std::vector<double> weight_below{0};
};

}  // namespace

/// The tables are made on first use, since a caller with thousands of spectra reads few of them.
struct Spectrum::Data {
  Data(Verdict found, Labels given) : verdict(std::move(found)), labels(std::move(given)) {
    if (std::isnan(verdict.atomic_fraction))
      verdict.atomic_fraction = atomic_share(masses_of(verdict), verdict.variance);
  }

  const BasisTable& basis() const {
    if (verdict.basis.size() > 0) return verdict.basis;
    return found_basis.get([&] { return find_basis(verdict); });
  }

  const Sources& sources() const {
    return found_sources.get([&] { return find_sources(verdict, basis()); });
  }

  bool unfolds() const { return !verdict.is_complex && !labels.onesided; }

  /// Finds a frequency of the user's band on the grid of the continuum.
  GridPoint locate(double frequency) const {
    require_number(frequency);
    const double theta = frequency * labels.dt;
    const double lowest = labels.onesided ? 0 : -0.5;
    if (theta < lowest - band_margin || theta > 0.5 + band_margin) {
      throw std::invalid_argument(
          "frequency " + with_digits(frequency) + " is outside this spectrum; use " +
          with_digits(lowest / labels.dt) + " to " + with_digits(0.5 / labels.dt) +
          ", in cycles per unit of dt=" + with_digits(labels.dt));
    }
    return {verdict.continuum.theta, verdict.is_complex ? theta : std::abs(theta)};
  }

  Verdict verdict;
  Labels labels;
  Lazy<Masses> masses;
  Lazy<BasisTable> found_basis;
  Lazy<Sources> found_sources;
  Lazy<std::vector<Oscillator>> oscillators;
  Lazy<std::vector<Atom>> atoms;
  Lazy<std::vector<Peak>> peaks;
  Lazy<AtomSteps> steps;
  Lazy<ContinuumIntegral> integral;
  /// 1 / dof, whose interpolation lets infinite degrees of freedom through.
  Lazy<std::vector<double>> inverse_dof;
};

Spectrum::Spectrum(Verdict verdict, Labels labels) {
  check_contents(verdict, labels);
  data_ = std::make_shared<const Data>(std::move(verdict), std::move(labels));
}

const Verdict& Spectrum::verdict() const { return data_->verdict; }

const Labels& Spectrum::labels() const { return data_->labels; }

const std::vector<Oscillator>& Spectrum::oscillators() const {
  return data_->oscillators.get([&] {
    std::vector<Oscillator> shown;
    for (const OscillatorRow& row : data_->sources().rows) {
      shown.push_back({row.kind, row.theta / dt(), row.theta_std / dt(), row.weight, row.harmonics,
                       row.decay / dt(), row.decay_std / dt(),
                       row.decay / std::hypot(2 * pi * row.theta, row.decay), row.mode});
    }
    return shown;
  });
}

const std::vector<Spectrum::Atom>& Spectrum::atoms() const {
  return data_->atoms.get([&] {
    const LineTable& lines = verdict().lines;
    std::vector<Atom> shown;
    for (const ShownRow& row : heaviest_first(lines.theta, lines.weight, data_->unfolds())) {
      shown.push_back(shown_atom(verdict(), data_->basis(), labels(), row));
      shown.back().oscillator = data_->sources().of_line[row.source];
    }
    return shown;
  });
}

const std::vector<Spectrum::Peak>& Spectrum::peaks() const {
  return data_->peaks.get([&] {
    const PeakTable& table = verdict().peaks;
    std::vector<Peak> shown;
    for (const ShownRow& row : heaviest_first(table.theta, table.weight, data_->unfolds())) {
      const double frequency = row.sign * table.theta[row.source] / dt();
      shown.push_back({frequency, 1 / std::abs(frequency), table.width[row.source] / dt(),
                       row.share * table.weight[row.source]});
      shown.back().oscillator = data_->sources().of_peak[row.source];
    }
    return shown;
  });
}

std::vector<Spectrum::UndetectedLine> Spectrum::undetected() const {
  const UndetectedTable& table = verdict().undetected;
  std::vector<UndetectedLine> shown;
  for (std::size_t j = 0; j < table.size(); ++j) {
    const double share = data_->unfolds() && table.theta[j] < 0.5 ? 0.5 : 1;
    shown.push_back({table.theta[j] / dt(), share * table.amplitude[j],
                     share * table.amplitude_std[j], share * table.amplitude_bound[j],
                     table.p_value[j]});
  }
  sort_falling(shown, [](const UndetectedLine& each) { return -each.frequency; });
  return shown;
}

Regime Spectrum::regime() const {
  return regime_of(verdict(), notable_rank(verdict(), data_->basis(), negligible()));
}

double Spectrum::negligible() const { return labels().negligible; }

Spectrum Spectrum::with_negligible(double share) const {
  Labels changed = labels();
  changed.negligible = share;
  return {verdict(), std::move(changed)};
}

std::vector<Spectrum::BasicFrequency> Spectrum::basis() const {
  const BasisTable& table = data_->basis();
  std::vector<BasicFrequency> shown;
  shown.reserve(table.size());
  for (std::size_t i = 0; i < table.size(); ++i) {
    shown.push_back({table.theta[i] / dt(), table.theta_std[i] / dt()});
  }
  return shown;
}

std::vector<Complex> Spectrum::predict(const double* times, std::size_t count) const {
  return prediction(verdict(), times, count, dt());
}

double Spectrum::atomic_fraction() const { return verdict().atomic_fraction; }

double Spectrum::continuous_fraction() const {
  return 1 - atomic_fraction() - unresolved_fraction();
}

double Spectrum::unresolved_fraction() const {
  const Masses& masses = data_->masses.get([&] { return masses_of(verdict()); });
  const double part = masses.unresolved / (masses.continuous + masses.unresolved);
  return part > 0 ? part * (1 - atomic_fraction()) : 0;
}

const std::vector<Complex>& Spectrum::mean() const { return verdict().mean; }

double Spectrum::variance() const { return verdict().variance; }

std::size_t Spectrum::order() const { return static_cast<std::size_t>(verdict().order); }

std::optional<std::uint64_t> Spectrum::samples() const { return verdict().samples; }

std::vector<Spectrum::Average> Spectrum::average() const {
  const AverageTable& table = verdict().average;
  std::vector<Average> shown;
  shown.reserve(channels());
  for (std::size_t c = 0; c < channels(); ++c) {
    shown.push_back(table.value.empty() ? Average{mean()[c].real(), mean()[c].imag()}
                                        : Average{table.value[c].real(), table.value[c].imag(),
                                                  table.std[c], table.dof[c]});
  }
  return shown;
}

double Spectrum::Average::half_width(double confidence_level) const {
  require_confidence_level(confidence_level);
  // The square of Student's t is an F variate.
  return std * std::sqrt(f_upper_quantile(1 - confidence_level, 1, dof));
}

Spectrum::Interval Spectrum::Average::interval(double confidence_level) const {
  const double half = half_width(confidence_level);
  return {value - half, value + half};
}

std::size_t Spectrum::channels() const { return mean().size(); }

bool Spectrum::is_complex() const { return verdict().is_complex; }

double Spectrum::dt() const { return labels().dt; }

bool Spectrum::onesided() const { return labels().onesided; }

const std::optional<std::string>& Spectrum::start() const { return labels().start; }
const std::optional<std::string>& Spectrum::stop() const { return labels().stop; }
const std::optional<std::string>& Spectrum::time_unit() const { return labels().time_unit; }

const std::optional<std::string>& Spectrum::value_unit() const { return labels().value_unit; }

const std::vector<std::string>& Spectrum::names() const { return labels().names; }

std::vector<double> Spectrum::frequencies() const {
  const std::vector<double>& nodes = verdict().continuum.theta;
  std::vector<double> grid;
  if (data_->unfolds()) {
    for (std::size_t j = nodes.size() - 1; j > 0; --j) grid.push_back(-nodes[j] / dt());
  }
  for (const double theta : nodes) grid.push_back(theta / dt());
  return grid;
}

double Spectrum::density(double frequency) const {
  const double theta = frequency * dt();
  const bool is_doubled = onesided() && theta > 0 && theta < 0.5 - band_margin;
  return data_->locate(frequency).value_of(verdict().continuum.density) * dt() *
         (is_doubled ? 2 : 1);
}

Spectrum::Interval Spectrum::density_interval(double frequency, double confidence_level) const {
  require_confidence_level(confidence_level);
  const std::vector<double>& inverse_dof = data_->inverse_dof.get([&] {
    std::vector<double> table = verdict().continuum.dof;
    for (double& value : table) value = 1 / value;
    return table;
  });
  const double estimate = density(frequency);
  const double dof = 1 / data_->locate(frequency).value_of(inverse_dof);
  if (!(dof > 0 && dof < infinity)) return {estimate, estimate};
  const double tail = (1 - confidence_level) / 2;
  return {estimate * (dof / chi_squared_upper_quantile(tail, dof)),
          estimate * (dof / chi_squared_lower_quantile(tail, dof))};
}

double Spectrum::cdf(double frequency) const {
  require_number(frequency);
  const AtomSteps& steps = data_->steps.get([&] { return AtomSteps(atoms()); });
  const auto above = std::upper_bound(steps.frequency.begin(), steps.frequency.end(), frequency);
  const double atomic = *(steps.weight_below.begin() + (above - steps.frequency.begin()));

  const ContinuumIntegral& up_to =
      data_->integral.get([&] { return ContinuumIntegral(verdict().continuum); });
  const double theta = frequency * dt();
  if (is_complex()) return atomic + up_to(theta);
  if (onesided()) return atomic + 2 * up_to(theta);
  return atomic + (up_to(0.5) + std::copysign(up_to(std::abs(theta)), theta));
}

std::vector<std::string> Spectrum::notes() const {
  return mapped(verdict().findings, [&](const Finding& each) { return worded(each, labels()); });
}

std::vector<std::string> Spectrum::findings() const {
  return mapped(verdict().findings, [](const Finding& each) { return each.code; });
}

std::string Spectrum::to_bytes() const {
  return encode_spectrum(verdict(), data_->basis(), labels());
}

Spectrum Spectrum::from_bytes(std::string_view bytes) {
  return decode_spectrum(bytes, "the stored spectrum");
}

void Spectrum::save(const std::string& path) const { replace_file(path, to_bytes()); }

Spectrum Spectrum::load(const std::string& path) { return read_spectrum(path); }

}  // namespace koopspec
