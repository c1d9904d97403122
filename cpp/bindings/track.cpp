#include "koopspec/track.hpp"

#include <pybind11/stl.h>

#include "common.hpp"

namespace koopspec::bindings {

void bind_track(py::module_& module) {
  module.def("track", [](const SampleView& samples, const Spectrum& spectrum,
                         std::optional<double> frequency) {
    const Execution execution = interruptible();
    Course course = without_gil([&] { return track(samples, spectrum, frequency, execution); });
    py::dict columns;
    for (const auto& [name, member] :
         {std::pair("amplitude", &Course::amplitude),
          std::pair("amplitude_std", &Course::amplitude_std), std::pair("phase", &Course::phase),
          std::pair("phase_std", &Course::phase_std), std::pair("frequency", &Course::frequency),
          std::pair("frequency_std", &Course::frequency_std)}) {
      columns[name] = to_array(std::move(course.*member));
    }
    return columns;
  });
}

}  // namespace koopspec::bindings
