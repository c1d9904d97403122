#pragma once

#include <string>
#include <string_view>
#include <system_error>

#include "common.hpp"

namespace koopspec::bindings {

/// Runs `call` without the GIL, and turns a failure of the file system into the fitting OSError.
template <class Call>
auto on_file(const py::bytes& path, const Call& call) {
  const std::string name = path;
  try {
    return without_gil([&] { return call(name); });
  } catch (const std::system_error& error) {
    // The code is passed by value: under MinGW, Python has another C runtime and so another errno.
    const py::module_ os = py::module_::import("os");
    const int code = error.code().default_error_condition().value();
    const py::object raised =
        py::handle(PyExc_OSError)(code, os.attr("strerror")(code), os.attr("fsdecode")(path));
    py::set_error(py::type::handle_of(raised), raised);
    throw py::error_already_set();
  }
}

/// Binds the methods that copy, save and restore an accumulator.
template <class Self>
void def_checkpoints(py::class_<Self>& accumulator) {
  accumulator.def("copy", [](const Self& self) { return without_gil([&] { return self; }); })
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

}  // namespace koopspec::bindings
