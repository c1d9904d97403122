#include <pybind11/stl.h>

#include <chrono>
#include <string>

#include "common.hpp"
#include "koopspec/build_info.hpp"

namespace koopspec::bindings {
namespace {

ScalarType scalar_type(const py::dtype& dtype) {
  const py::ssize_t size = dtype.itemsize();
  const int doublings = (size >= 2) + (size >= 4) + (size >= 8);
  switch (dtype.kind()) {
    case 'b':
    case 'u':
      return static_cast<ScalarType>(static_cast<int>(ScalarType::uint8) + doublings);
    case 'i':
      return static_cast<ScalarType>(static_cast<int>(ScalarType::int8) + doublings);
    case 'f':
      if (size == 4) return ScalarType::float32;
      if (size == 8) return ScalarType::float64;
      break;
    case 'c':
      if (size == 8) return ScalarType::complex64;
      if (size == 16) return ScalarType::complex128;
      break;
    default:
      break;
  }
  throw py::type_error("the core cannot read the dtype " + std::string(py::str(dtype)));
}

SampleView view_of(const py::array& values, const py::object& mask) {
  if (values.ndim() != 1 && values.ndim() != 2) throw py::value_error("expected 1 or 2 axes");
  const bool wide = values.ndim() == 2;
  SampleView view;
  view.data = values.data();
  view.type = scalar_type(values.dtype());
  view.byte_swapped = !values.dtype().attr("isnative").cast<bool>();
  view.count = static_cast<std::size_t>(values.shape(0));
  view.channels = wide ? static_cast<std::size_t>(values.shape(1)) : 1;
  view.time_stride = values.strides(0);
  view.channel_stride = wide ? values.strides(1) : 0;
  if (mask.is_none()) return view;
  if (!py::isinstance<py::array_t<bool>>(mask) || !mask.attr("shape").equal(values.attr("shape"))) {
    throw py::value_error("the mask must be a boolean array of the shape of the values");
  }
  const auto flags = py::reinterpret_borrow<py::array>(mask);
  view.mask = static_cast<const std::uint8_t*>(flags.data());
  view.mask_time_stride = flags.strides(0);
  view.mask_channel_stride = wide ? flags.strides(1) : 0;
  return view;
}

py::dict build_info_dict() {
  const BuildInfo info = build_info();
  return py::dict("version"_a = info.version, "compiler"_a = info.compiler, "simd"_a = info.simd,
                  "simd_available"_a = info.simd_available, "threads"_a = info.threads);
}

}  // namespace

Execution interruptible(int threads, py::handle progress) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL can mean waiting for another Python thread, so it is done seldom.
  static constexpr std::chrono::milliseconds interval(100);
  return {threads, [progress, due = Clock::now() + interval](double fraction) mutable {
            if (Clock::now() < due) return;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (!progress.is_none()) progress(fraction);
            due = Clock::now() + interval;
          }};
}

PYBIND11_MODULE(_core, module) {
  py::class_<SampleView>(module, "SampleView")
      .def(py::init(&view_of), "values"_a.noconvert(), "mask"_a = py::none(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  module.def("build_info", &build_info_dict);
  const auto add = [&](const char* name, void (*bind)(py::module_&)) {
    py::module_ submodule = module.def_submodule(name);
    bind(submodule);
  };
  add("accumulator", bind_accumulator);
  add("atoms", bind_atoms);
  add("christoffel_darboux", bind_christoffel_darboux);
  add("lines", bind_lines);
  add("moments", bind_moments);
  add("polynomials", bind_polynomials);
  add("projection", bind_projection);
  add("systems", bind_systems);
  add("text", bind_text);
  add("toeplitz", bind_toeplitz);
  add("trig", bind_trig);
}

}  // namespace koopspec::bindings
