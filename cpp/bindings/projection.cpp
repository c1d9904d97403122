#include "koopspec/projection.hpp"

#include <pybind11/stl.h>

#include <tuple>

#include "common.hpp"

namespace koopspec::bindings {
namespace {

/// Arrays with time as axis 0, packed in C or Fortran order, as the core's outputs.
std::vector<ProjectionOutput> outputs_of(std::vector<py::array>& arrays) {
  std::vector<ProjectionOutput> outputs;
  for (py::array& array : arrays) {
    const bool by_snapshot =
        (static_cast<unsigned>(array.flags()) & unsigned{py::array::c_style}) != 0;
    const auto pitch = static_cast<std::size_t>(by_snapshot ? 0 : array.shape(0));
    if (array.dtype().kind() == 'c') {
      outputs.emplace_back(static_cast<Complex*>(array.mutable_data()), pitch);
    } else {
      outputs.emplace_back(static_cast<double*>(array.mutable_data()), pitch);
    }
  }
  return outputs;
}

/// A copy of the filter's history, of shape (steps, channels).
py::array history_of(const ProjectionFilter& filter) {
  const SampleView view = filter.history();
  return {view.is_complex() ? py::dtype::of<Complex>() : py::dtype::of<double>(),
          {static_cast<py::ssize_t>(view.count), static_cast<py::ssize_t>(view.channels)},
          {view.time_stride, view.channel_stride},
          view.data};
}

void bind_region(py::module_& module) {
  using Ends = std::tuple<double, double, bool, bool>;
  py::class_<Region>(module, "Region")
      .def(py::init([](const std::vector<Ends>& parts) {
        Region region;
        for (const auto& [low, high, includes_low, includes_high] : parts) {
          region = region | Region({low, high, includes_low, includes_high});
        }
        return region;
      }))
      .def("intervals",
           [](const Region& region) {
             std::vector<Ends> parts;
             for (const Interval& part : region.intervals()) {
               parts.emplace_back(part.low, part.high, part.includes_low, part.includes_high);
             }
             return parts;
           })
      .def("contains", &Region::contains)
      .def("mirrored", &Region::mirrored)
      .def("is_symmetric", &is_symmetric)
      .def("union", [](const Region& a, const Region& b) { return a | b; })
      .def("intersection", [](const Region& a, const Region& b) { return a & b; })
      .def("difference", [](const Region& a, const Region& b) { return a - b; });
}

void bind_filter(py::module_& module) {
  py::class_<ProjectionFilter>(module, "ProjectionFilter")
      .def(py::init([](const std::vector<Region>& regions, std::size_t order, std::size_t channels,
                       bool is_complex, const ProjectionOptions& options) {
        const Field field = is_complex ? Field::complex : Field::real;
        const Execution execution = interruptible();
        return without_gil(
            [&] { return ProjectionFilter(regions, order, channels, field, options, execution); });
      }))
      .def("process",
           [](ProjectionFilter& filter, const SampleView& chunk, std::vector<py::array> arrays,
              int threads) {
             const auto outputs = outputs_of(arrays);
             const Execution execution = interruptible(threads);
             without_gil([&] { filter.process(chunk, outputs, execution); });
           })
      .def("flush", [](ProjectionFilter& filter,
                       std::vector<py::array> arrays) { filter.flush(outputs_of(arrays)); })
      .def("history", &history_of)
      .def("steps", &ProjectionFilter::steps)
      .def("resume", &ProjectionFilter::resume)
      .def("ready", &ProjectionFilter::ready)
      .def("pending", &ProjectionFilter::pending);
}

}  // namespace

void bind_projection(py::module_& module) {
  bind_region(module);
  py::class_<ProjectionOptions>(module, "Options")
      .def(py::init([](double dt, int window, bool two_sided, std::optional<Complex> fill) {
        return ProjectionOptions{dt, static_cast<Window>(window), two_sided, fill};
      }));
  bind_filter(module);
  module.def("coefficients", [](const Region& region, std::size_t order,
                                const ProjectionOptions& options) {
    return to_array(without_gil([&] { return projection_coefficients(region, order, options); }));
  });
  module.def("project", [](const SampleView& samples, const std::vector<Region>& regions,
                           std::size_t order, std::vector<py::array> arrays,
                           const ProjectionOptions& options, int threads, py::handle progress) {
    const auto outputs = outputs_of(arrays);
    const Execution execution = interruptible(threads, progress);
    without_gil([&] { project(samples, regions, order, outputs, options, execution); });
  });
  module.def("apply_coefficients", [](const SampleView& samples, const Array<Complex>& alpha,
                                      const py::array& array, std::optional<Complex> fill,
                                      int threads, py::handle progress) {
    std::vector<py::array> arrays{array};
    const ProjectionOutput output = outputs_of(arrays).front();
    const std::vector<Complex> coefficients(alpha.data(), alpha.data() + alpha.size());
    const Execution execution = interruptible(threads, progress);
    without_gil([&] { apply_coefficients(samples, coefficients, output, fill, execution); });
  });
}

}  // namespace koopspec::bindings
