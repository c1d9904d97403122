#include "koopspec/accumulator.hpp"

#include "checkpoints.hpp"
#include "common.hpp"
#include "koopspec/cross_moments.hpp"

namespace koopspec::bindings {
namespace {

template <class Self>
void bind_stream(py::module_& module, const char* class_name) {
  const py::call_guard<ReleasedGil> released;
  py::class_<Self> accumulator(module, class_name);
  accumulator
      .def(py::init([](std::size_t order, std::size_t channels, bool is_complex) {
        return Self(order, channels, is_complex ? Field::complex : Field::real);
      }))
      .def("update",
           [](Self& self, const SampleView& chunk, int threads, py::handle progress) {
             const Execution execution = interruptible(threads, progress);
             without_gil([&] { self.update(chunk, execution); });
           })
      .def("push", [](Self& self, double sample) { self.update(SampleView(&sample, 1)); })
      .def("end_trajectory", &Self::end_trajectory, released)
      .def("extend", &Self::extend, released)
      .def("merge", &Self::merge, released)
      .def("moments",
           [](const Self& self, bool center, int estimator) {
             return real_or_complex_array(self.field() == Field::complex, [&](auto zero) {
               return self.template moments<decltype(zero)>(center,
                                                            static_cast<Estimator>(estimator));
             });
           })
      .def("pairs",
           [](const Self& self) { return to_array(without_gil([&] { return self.pairs(); })); })
      .def("mean",
           [](const Self& self) { return to_array(without_gil([&] { return self.mean(); })); })
      .def("order", &Self::order)
      .def("channels", &Self::channels)
      .def("is_complex", [](const Self& self) { return self.field() == Field::complex; })
      .def("count", &Self::count)
      .def("trajectories", &Self::trajectories);
  def_checkpoints(accumulator);
}

}  // namespace

void bind_accumulator(py::module_& module) {
  bind_stream<MomentAccumulator>(module, "MomentAccumulator");
  bind_stream<CrossMomentAccumulator>(module, "CrossMomentAccumulator");
}

}  // namespace koopspec::bindings
