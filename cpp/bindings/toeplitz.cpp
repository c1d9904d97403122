#include "koopspec/toeplitz.hpp"

#include "common.hpp"

namespace koopspec::bindings {
namespace {

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const NotPositiveDefinite& error) {
    const py::object type =
        py::module_::import("koopspec.measure._toeplitz").attr("NotPositiveDefinite");
    py::set_error(type, type(error.what(), error.order()));
  }
}

}  // namespace

void bind_toeplitz(py::module_& module) {
  using Self = ToeplitzInverse;
  py::register_local_exception_translator(translate);
  py::class_<Self>(module, "ToeplitzInverse")
      .def(py::init([](const SampleView& column, int method) {
        const Execution execution = interruptible();
        return without_gil(
            [&] { return Self(column, static_cast<ToeplitzMethod>(method), execution); });
      }))
      .def("method", [](const Self& self) { return static_cast<int>(self.method()); })
      .def("logdet", &Self::logdet, py::call_guard<ReleasedGil>())
      .def("first_column",
           [](const Self& self, bool is_complex) {
             return real_or_complex_array(
                 is_complex, [&](auto zero) { return self.first_column<decltype(zero)>(); });
           })
      .def("reflection",
           [](const Self& self, bool is_complex) {
             return real_or_complex_array(
                 is_complex, [&](auto zero) { return self.reflection<decltype(zero)>(); });
           })
      .def("dense",
           [](const Self& self, bool is_complex) {
             return real_or_complex_array(is_complex,
                                          [&](auto zero) { return self.dense<decltype(zero)>(); });
           })
      .def("solve", [](const Self& self, const SampleView& b, bool is_complex, int threads) {
        const Execution execution = interruptible(threads);
        return real_or_complex_array(
            is_complex, [&](auto zero) { return self.solve<decltype(zero)>(b, execution); });
      });
}

}  // namespace koopspec::bindings
