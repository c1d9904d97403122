#include "common.hpp"
#include "routines/lorenz.hpp"

namespace koopspec::bindings {
namespace {

py::array lorenz(double x1, double x2, double x3, std::size_t samples, double dt) {
  const Execution execution = interruptible();
  return to_array(
      without_gil([&] { return detail::lorenz({x1, x2, x3}, samples, dt, execution); }));
}

}  // namespace

void bind_systems(py::module_& module) { module.def("lorenz", &lorenz); }

}  // namespace koopspec::bindings
