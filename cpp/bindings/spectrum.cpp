#include "koopspec/spectrum.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <string>
#include <string_view>

#include "checkpoints.hpp"
#include "common.hpp"
#include "result/verdict.hpp"
#include "result/wording.hpp"

namespace koopspec::bindings {
namespace {

using detail::Finding;
using detail::Labels;
using detail::Verdict;

// Python's text may hold lone surrogates, as file names do, and a corrupt file may hold anything.

void assign(std::string& text, py::handle value) {
  const auto bytes = py::reinterpret_steal<py::bytes>(
      PyUnicode_AsEncodedString(value.ptr(), "utf-8", "surrogatepass"));
  if (!bytes) throw py::error_already_set();
  text = bytes;
}

py::object to_python(const std::string& text) {
  const auto size = static_cast<py::ssize_t>(text.size());
  PyObject* decoded = PyUnicode_DecodeUTF8(text.data(), size, "surrogatepass");
  if (decoded == nullptr) {
    PyErr_Clear();
    decoded = PyUnicode_DecodeUTF8(text.data(), size, "replace");
  }
  if (decoded == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(decoded);
}

template <class T>
constexpr bool is_array_element = std::is_same_v<T, double> || std::is_same_v<T, Complex>;

template <class T>
void assign(T& number, py::handle value) {
  number = value.cast<T>();
}

template <class T>
void assign(std::optional<T>& target, py::handle value) {
  target.reset();
  if (!value.is_none()) assign(target.emplace(), value);
}

template <class T>
void assign(std::vector<T>& target, py::handle value) {
  if constexpr (is_array_element<T>) {
    const auto array = value.cast<Array<T>>();
    target.assign(array.data(), array.data() + array.size());
  } else {
    target.clear();
    for (const py::handle item : value) assign(target.emplace_back(), item);
  }
}

template <class T>
py::object to_python(const T& number) {
  return py::cast(number);
}

template <class T>
py::object to_python(const std::optional<T>& value) {
  return value ? to_python(*value) : py::none();
}

template <class T>
py::object to_python(const std::vector<T>& values) {
  if constexpr (is_array_element<T>) {
    return to_array(values);
  } else {
    py::tuple items(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) items[i] = to_python(values[i]);
    return std::move(items);
  }
}

/// Puts notes, as pairs of a code and a text, before the findings of `verdict`.
Verdict with_notes(Verdict verdict, const py::list& notes) {
  std::vector<Finding> findings;
  for (const py::handle note : notes) {
    std::vector<std::string> pair;
    assign(pair, note);
    findings.emplace_back(pair.at(0), pair.at(1));
  }
  verdict.findings.insert(verdict.findings.begin(), findings.begin(), findings.end());
  return verdict;
}

Verdict with_fields(Verdict verdict, const py::dict& fields) {
  std::size_t known = 0;
  detail::for_each_field(verdict, [&](const char* name, auto& member) {
    if (!fields.contains(name)) return;
    assign(member, fields[name]);
    ++known;
  });
  if (known != fields.size()) throw py::key_error("a verdict does not have all of these fields");
  return verdict;
}

py::object field_of(const Verdict& verdict, std::string_view wanted) {
  py::object found;
  detail::for_each_field(verdict, [&](const char* name, const auto& member) {
    if (name == wanted) found = to_python(member);
  });
  if (!found) throw py::key_error(std::string(wanted));
  return found;
}

py::list codes_of(const Verdict& verdict) {
  py::list codes;
  for (const Finding& finding : verdict.findings) codes.append(finding.code);
  return codes;
}

Verdict without_findings(Verdict verdict, const py::list& codes) {
  std::vector<Finding>& all = verdict.findings;
  const auto is_named = [&](const Finding& finding) { return codes.contains(finding.code); };
  all.erase(std::remove_if(all.begin(), all.end(), is_named), all.end());
  return verdict;
}

// A verdict is pickled only to pass between processes. Its findings stay unworded on the way.

py::tuple verdict_state(const Verdict& verdict) {
  py::dict fields;
  detail::for_each_field(
      verdict, [&](const char* name, const auto& member) { fields[name] = to_python(member); });
  py::list findings;
  for (const Finding& finding : verdict.findings) {
    findings.append(py::make_tuple(finding.code, to_python(finding.text),
                                   to_python(finding.numbers), finding.is_worded));
  }
  return py::make_tuple(fields, findings);
}

Verdict verdict_from_state(const py::tuple& state) {
  Verdict verdict = with_fields({}, state[0]);
  for (const py::handle item : state[1]) {
    const auto parts = item.cast<py::tuple>();
    Finding& finding = verdict.findings.emplace_back(parts[0].cast<std::string>(), "");
    assign(finding.text, parts[1]);
    assign(finding.numbers, parts[2]);
    assign(finding.is_worded, parts[3]);
  }
  return verdict;
}

/// Leaves `verdict` empty.
Spectrum presented(Verdict& verdict, const py::list& notes, double dt, bool onesided,
                   py::handle time_unit, py::handle value_unit, py::handle names,
                   py::handle channel_shape, py::handle start, py::handle stop,
                   py::handle frequency_unit, py::handle period_unit) {
  Labels labels;
  labels.dt = dt;
  labels.onesided = onesided;
  assign(labels.time_unit, time_unit);
  assign(labels.value_unit, value_unit);
  assign(labels.names, names);
  assign(labels.channel_shape, channel_shape);
  assign(labels.start, start);
  assign(labels.stop, stop);
  assign(labels.frequency_unit, frequency_unit);
  assign(labels.period_unit, period_unit);
  return {with_notes(std::move(verdict), notes), std::move(labels)};
}

py::dict labels_of(const Spectrum& spectrum) {
  py::dict labels;
  detail::for_each_label(spectrum.labels(), [&](const char* name, const auto& member) {
    labels[name] = to_python(member);
  });
  return labels;
}

template <class Row, class T>
py::array column(const std::vector<Row>& rows, T Row::* member) {
  std::vector<T> values;
  values.reserve(rows.size());
  for (const Row& row : rows) values.push_back(row.*member);
  return to_array(std::move(values));
}

template <class Row>
py::array integer_column(const std::vector<Row>& rows, int Row::* member) {
  std::vector<std::int64_t> values;
  values.reserve(rows.size());
  for (const Row& row : rows) values.push_back(row.*member);
  return to_array(std::move(values));
}

template <class Row>
py::array mode_column(const std::vector<Row>& rows, std::size_t channels) {
  std::vector<Complex> mode;
  for (const Row& row : rows) mode.insert(mode.end(), row.mode.begin(), row.mode.end());
  return to_array(std::move(mode)).reshape({rows.size(), channels});
}

py::dict oscillator_columns(const Spectrum& spectrum) {
  using Row = Oscillator;
  const std::vector<Row>& rows = spectrum.oscillators();
  py::dict columns;
  for (const auto& [name, member] :
       {std::pair("frequency", &Row::frequency), std::pair("frequency_std", &Row::frequency_std),
        std::pair("weight", &Row::weight), std::pair("decay_rate", &Row::decay_rate),
        std::pair("decay_rate_std", &Row::decay_rate_std),
        std::pair("damping_ratio", &Row::damping_ratio)}) {
    columns[name] = column(rows, member);
  }
  py::list kinds;
  for (const Row& row : rows) kinds.append(name_of(row.kind));
  columns["kind"] = kinds;
  columns["harmonics"] = integer_column(rows, &Row::harmonics);
  columns["mode"] = mode_column(rows, spectrum.channels());
  return columns;
}

py::dict atom_columns(const Spectrum& spectrum) {
  using Row = Spectrum::Atom;
  const std::vector<Row>& rows = spectrum.atoms();
  py::dict columns;
  for (const auto& [name, member] :
       {std::pair("frequency", &Row::frequency), std::pair("period", &Row::period),
        std::pair("weight", &Row::weight), std::pair("amplitude", &Row::amplitude),
        std::pair("phase", &Row::phase), std::pair("frequency_std", &Row::frequency_std),
        std::pair("weight_std", &Row::weight_std), std::pair("p_value", &Row::p_value),
        std::pair("amplitude_std", &Row::amplitude_std), std::pair("phase_std", &Row::phase_std)}) {
    columns[name] = column(rows, member);
  }
  columns["oscillator"] = integer_column(rows, &Row::oscillator);
  columns["eigenvalue"] = column(rows, &Row::eigenvalue);
  columns["mode"] = mode_column(rows, spectrum.channels());
  std::vector<std::int64_t> integers;
  std::vector<std::uint8_t> is_combination;
  for (const Row& row : rows) {
    integers.insert(integers.end(), row.combination.begin(), row.combination.end());
    is_combination.push_back(row.is_combination ? 1 : 0);
  }
  columns["combination"] =
      to_array(std::move(integers)).reshape({rows.size(), spectrum.basis().size()});
  columns["is_combination"] = to_array(std::move(is_combination)).view("bool");
  return columns;
}

py::dict basis_columns(const Spectrum& spectrum) {
  using Row = Spectrum::BasicFrequency;
  const std::vector<Row> rows = spectrum.basis();
  py::dict columns;
  columns["frequency"] = column(rows, &Row::frequency);
  columns["frequency_std"] = column(rows, &Row::frequency_std);
  return columns;
}

py::dict undetected_columns(const Spectrum& spectrum) {
  using Row = Spectrum::UndetectedLine;
  const std::vector<Row> rows = spectrum.undetected();
  py::dict columns;
  for (const auto& [name, member] :
       {std::pair("frequency", &Row::frequency), std::pair("amplitude", &Row::amplitude),
        std::pair("amplitude_std", &Row::amplitude_std),
        std::pair("amplitude_bound", &Row::amplitude_bound), std::pair("p_value", &Row::p_value)}) {
    columns[name] = column(rows, member);
  }
  return columns;
}

py::array predicted(const Spectrum& spectrum, const Array<double>& times) {
  const auto count = static_cast<std::size_t>(times.size());
  const double* const values = times.data();
  return to_array(without_gil([&] { return spectrum.predict(values, count); }));
}

py::dict peak_columns(const Spectrum& spectrum) {
  using Row = Spectrum::Peak;
  py::dict columns;
  for (const auto& [name, member] :
       {std::pair("frequency", &Row::frequency), std::pair("period", &Row::period),
        std::pair("width", &Row::width), std::pair("weight", &Row::weight)}) {
    columns[name] = column(spectrum.peaks(), member);
  }
  columns["oscillator"] = integer_column(spectrum.peaks(), &Row::oscillator);
  return columns;
}

/// Calls evaluate(frequency, results) for each frequency, without the GIL.
template <class Evaluate>
py::array at_each(const Array<double>& frequencies, const Evaluate& evaluate) {
  const auto count = static_cast<std::size_t>(frequencies.size());
  const double* const values = frequencies.data();
  const Execution execution = interruptible();
  return to_array(without_gil([&] {
    constexpr std::size_t between_polls = 4096;
    std::vector<double> results;
    results.reserve(count);
    for (std::size_t i = 0; i < count; ++i) {
      if (i % between_polls == 0) execution.progress(0);
      evaluate(values[i], results);
    }
    return results;
  }));
}

template <double (Spectrum::*function)(double) const>
py::array tabulated(const Spectrum& spectrum, const Array<double>& frequencies) {
  return at_each(frequencies, [&](double f, auto& out) { out.push_back((spectrum.*function)(f)); });
}

py::array intervals(const Spectrum& spectrum, const Array<double>& frequencies, double level) {
  return at_each(frequencies, [&](double f, auto& out) {
    const Spectrum::Interval interval = spectrum.density_interval(f, level);
    out.insert(out.end(), {interval.low, interval.high});
  });
}

py::array half_widths(const Array<double>& errors, const Array<double>& dof, double level) {
  std::vector<double> halves = copy_of(errors);
  for (std::size_t c = 0; c < halves.size(); ++c)
    halves[c] = Spectrum::Average{0, 0, halves[c], dof.at(c)}.half_width(level);
  return to_array(std::move(halves));
}

}  // namespace

py::tuple average_columns(const std::vector<Spectrum::Average>& averages) {
  detail::AverageTable table;
  for (const Spectrum::Average& average : averages) {
    table.value.emplace_back(average.value, average.imaginary);
    table.std.push_back(average.std);
    table.dof.push_back(average.dof);
  }
  return py::make_tuple(to_python(table.value), to_python(table.std), to_python(table.dof));
}

void bind_spectrum(py::module_& module) {
  py::class_<Verdict>(module, "Verdict")
      .def(py::init([](const py::dict& fields) { return with_fields({}, fields); }))
      .def("__getitem__", &field_of)
      .def("codes", &codes_of)
      .def("with_fields", &with_fields)
      .def("without_findings", &without_findings)
      .def("with_notes", &with_notes)
      .def(py::pickle(&verdict_state, &verdict_from_state));

  using Self = Spectrum;
  py::class_<Self> spectrum(module, "Spectrum");
  spectrum.def(py::init(&presented))
      .def("verdict", &Self::verdict, py::return_value_policy::reference_internal)
      .def("labels", &labels_of)
      .def("oscillators", &oscillator_columns)
      .def("with_negligible", &Self::with_negligible)
      .def("atoms", &atom_columns)
      .def("peaks", &peak_columns)
      .def("basis", &basis_columns)
      .def("undetected", &undetected_columns)
      .def("regime", [](const Self& self) { return name_of(self.regime()); })
      .def("predict", &predicted)
      .def("fractions",
           [](const Self& self) {
             return py::make_tuple(self.atomic_fraction(), self.continuous_fraction(),
                                   self.unresolved_fraction());
           })
      .def("frequencies", [](const Self& self) { return to_array(self.frequencies()); })
      .def("average", [](const Self& self) { return average_columns(self.average()); })
      .def("density", &tabulated<&Self::density>)
      .def("density_interval", &intervals)
      .def("cdf", &tabulated<&Self::cdf>)
      .def("notes", [](const Self& self) { return to_python(self.notes()); })
      .def("findings", [](const Self& self) { return to_python(self.findings()); });
  def_checkpoints(spectrum);

  module.def("half_widths", &half_widths);
  module.def("percent", &detail::percent);
}

}  // namespace koopspec::bindings
