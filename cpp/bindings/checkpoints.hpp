#pragma once

#include <cerrno>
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
    errno = error.code().value();
    PyErr_SetFromErrnoWithFilename(PyExc_OSError, name.c_str());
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
