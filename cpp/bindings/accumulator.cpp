#include "koopspec/accumulator.hpp"

#include <string>
#include <string_view>
#include <system_error>

#include "common.hpp"
#include "koopspec/cross_moments.hpp"

namespace koopspec::bindings {
namespace {

/// Runs `call` without the GIL, and turns a failure of the file system into the fitting OSError.
template <class Call>
auto on_file(const py::bytes& path, const Call& call) {
  const std::string name = path;
  try {
    return without_gil([&] { return call(name); });
  } catch (const std::system_error& error) {
    errno = error.code().value();
    PyErr_SetFromErrnoWithFilename(PyExc_OSError, name.c_str());
    throw py::error_already_set();
  }
}

template <class Self>
void bind_stream(py::module_& module, const char* class_name) {
  const py::call_guard<ReleasedGil> released;
  py::class_<Self>(module, class_name)
      .def(py::init([](std::size_t order, std::size_t channels, bool is_complex) {
        return Self(order, channels, is_complex ? Field::complex : Field::real);
      }))
      .def("update",
           [](Self& self, const SampleView& chunk, int threads, py::handle progress) {
             const Execution execution = interruptible(threads, progress);
             without_gil([&] { self.update(chunk, execution); });
           })
      .def("push", [](Self& self, double sample) { self.update(SampleView(&sample, 1)); })
      .def("end_trajectory", &Self::end_trajectory, released)
      .def("extend", &Self::extend, released)
      .def("merge", &Self::merge, released)
      .def(
          "copy", [](const Self& self) { return self; }, released)
      .def("moments",
           [](const Self& self, bool center, int estimator) {
             return real_or_complex_array(self.field() == Field::complex, [&](auto zero) {
               return self.template moments<decltype(zero)>(center,
                                                            static_cast<Estimator>(estimator));
             });
           })
      .def("pairs",
           [](const Self& self) { return to_array(without_gil([&] { return self.pairs(); })); })
      .def("mean",
           [](const Self& self) { return to_array(without_gil([&] { return self.mean(); })); })
      .def("order", &Self::order)
      .def("channels", &Self::channels)
      .def("is_complex", [](const Self& self) { return self.field() == Field::complex; })
      .def("count", &Self::count)
      .def("trajectories", &Self::trajectories)
      .def("to_bytes",
           [](const Self& self) { return py::bytes(without_gil([&] { return self.to_bytes(); })); })
      .def_static("from_bytes",
                  [](const py::bytes& bytes) {
                    const std::string_view view = bytes;
                    return without_gil([&] { return Self::from_bytes(view); });
                  })
      .def("save",
           [](const Self& self, const py::bytes& path) {
             on_file(path, [&](const std::string& name) { self.save(name); });
           })
      .def_static("load", [](const py::bytes& path) { return on_file(path, Self::load); });
}

}  // namespace

void bind_accumulator(py::module_& module) {
  bind_stream<MomentAccumulator>(module, "MomentAccumulator");
  bind_stream<CrossMomentAccumulator>(module, "CrossMomentAccumulator");
}

}  // namespace koopspec::bindings
