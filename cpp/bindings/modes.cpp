#include "koopspec/modes.hpp"

#include "checkpoints.hpp"
#include "common.hpp"

namespace koopspec::bindings {
namespace {

py::tuple tuple_of(Modes modes) {
  return py::make_tuple(
      to_array(std::move(modes.frequency)), to_array(std::move(modes.mode)),
      to_array(std::move(modes.mean)),
      to_array(std::vector<std::uint8_t>(modes.at_limit.begin(), modes.at_limit.end())));
}

/// Binds a member that makes the modes from an array.
template <Modes (ModeAccumulator::*member)(const std::vector<double>&, const Execution&) const>
py::tuple fit_with(const ModeAccumulator& self, const Array<double>& array, int threads,
                   py::handle progress) {
  const Execution execution = interruptible(threads, progress);
  const std::vector<double> values = copy_of(array);
  return tuple_of(without_gil([&] { return (self.*member)(values, execution); }));
}

}  // namespace

void bind_modes(py::module_& module) {
  using Self = ModeAccumulator;
  py::class_<Self> accumulator(module, "ModeAccumulator");
  accumulator
      .def(py::init([](const Array<double>& frequencies, std::size_t channels, std::uint64_t steps,
                       double dt, bool is_complex) {
        return Self(copy_of(frequencies), channels, steps, dt,
                    is_complex ? Field::complex : Field::real);
      }))
      .def("update",
           [](Self& self, const SampleView& chunk, int threads, py::handle progress) {
             const Execution execution = interruptible(threads, progress);
             without_gil([&] { self.update(chunk, execution); });
           })
      .def("update_at",
           [](Self& self, const Array<double>& times, const SampleView& chunk, int threads,
              py::handle progress) {
             require_time_for_each(times, chunk);
             const Execution execution = interruptible(threads, progress);
             without_gil([&] { self.update_at(times.data(), chunk, execution); });
           })
      .def("cross_products",
           [](const Self& self, int threads, py::handle progress) {
             const Execution execution = interruptible(threads, progress);
             return to_array(without_gil([&] { return self.cross_products(execution); }));
           })
      .def("modes_from", &fit_with<&Self::modes_from>)
      .def("modes_at", &fit_with<&Self::modes_at>)
      .def("frequencies", [](const Self& self) { return to_array(self.frequencies()); })
      .def("channels", &Self::channels)
      .def("steps", &Self::steps)
      .def("dt", &Self::dt)
      .def("is_complex", [](const Self& self) { return self.field() == Field::complex; })
      .def("count", &Self::count);
  def_checkpoints(accumulator);
}

}  // namespace koopspec::bindings
