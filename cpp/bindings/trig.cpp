#include "common.hpp"
#include "fourier/trig_polynomial.hpp"

namespace koopspec::bindings {

void bind_trig(py::module_& module) {
  using Self = detail::TrigPolynomial;
  py::class_<Self>(module, "TrigPolynomial")
      .def(py::init([](const Array<Complex>& c) {
        return std::make_unique<Self>(std::vector<Complex>(c.data(), c.data() + c.size()));
      }))
      .def("__call__",
           [](const Self& self, const Array<double>& theta) {
             Array<double> values(std::vector(theta.shape(), theta.shape() + theta.ndim()));
             double* const out = values.mutable_data();
             const auto count = static_cast<std::size_t>(theta.size());
             without_gil([&] { self.evaluate(theta.data(), count, out); });
             return values;
           })
      .def("grid", [](const Self& self, std::size_t points) {
        std::vector<double> values(points);
        without_gil([&] { self.grid(points, values.data()); });
        return to_array(std::move(values));
      });
}

}  // namespace koopspec::bindings
