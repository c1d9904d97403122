#include "koopspec/monitor.hpp"

#include <pybind11/stl.h>

#include <optional>

#include "checkpoints.hpp"
#include "common.hpp"

namespace koopspec::bindings {
namespace {

void update_monitor(Monitor& self, const Array<double>& times, const SampleView& values) {
  require_time_for_each(times, values);
  without_gil([&] { self.update(times.data(), values); });
}

Spectrum analyze_monitor(const Monitor& self, std::optional<int> detrend, double false_alarm,
                         const Array<double>& known, int threads) {
  AnalysisOptions options;
  options.detrend = detrend;
  options.false_alarm = false_alarm;
  options.known = copy_of(known);
  const Execution execution = interruptible(threads);
  return without_gil([&] { return self.analyze(options, execution); });
}

py::tuple monitor_history(const Monitor& self, std::optional<double> start) {
  Monitor::History held =
      without_gil([&] { return start ? self.history(*start) : self.history(); });
  return py::make_tuple(held.start, held.dt, held.band, to_array(std::move(held.values)));
}

}  // namespace

void bind_monitor(py::module_& module) {
  using Status = Monitor::Status;
  py::class_<Status>(module, "Status")
      .def("stage", [](const Status& self) { return name_of(self.stage); })
      .def("average", [](const Status& self) { return average_columns(self.average); })
      .def_readonly("is_settled", &Status::is_settled)
      .def_readonly("is_converged", &Status::is_converged)
      .def_readonly("has_blown_up", &Status::has_blown_up)
      .def_readonly("start", &Status::start)
      .def_readonly("stop", &Status::stop)
      .def_readonly("time_needed", &Status::time_needed);

  py::class_<Monitor> monitor(module, "Monitor");
  monitor.def(py::init<std::size_t, std::size_t>())
      .def("update_one", py::overload_cast<double, double>(&Monitor::update))
      .def("update", &update_monitor)
      .def("status",
           [](Monitor& self, double tolerance, double relative) {
             return without_gil([&] { return self.status(tolerance, relative); });
           })
      .def("status_of_each",
           [](Monitor& self, const Array<double>& tolerance, const Array<double>& relative) {
             return without_gil([&] { return self.status(copy_of(tolerance), copy_of(relative)); });
           })
      .def("history", &monitor_history)
      .def("analyze", &analyze_monitor)
      .def("channels", &Monitor::channels)
      .def("capacity", &Monitor::capacity)
      .def("is_complex", [](const Monitor&) { return false; })
      .def("count", &Monitor::count)
      .def("time", &Monitor::time);
  def_checkpoints(monitor);
}

}  // namespace koopspec::bindings
