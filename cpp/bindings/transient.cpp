#include "koopspec/transient.hpp"

#include "common.hpp"

namespace koopspec::bindings {

void bind_transient(py::module_& module) {
  module.def("find_transient", [](const SampleView& samples) {
    const Execution execution = interruptible();
    const Transient found = without_gil([&] { return find_transient(samples, execution); });
    return py::make_tuple(found.steps, found.settles);
  });
}

}  // namespace koopspec::bindings
