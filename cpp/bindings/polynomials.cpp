// The two problems whose answers are zeros of orthogonal polynomials.

#include "common.hpp"
#include "measure/hankel.hpp"
#include "measure/szego_rule.hpp"

namespace koopspec::bindings {
namespace {

py::tuple szego_rule(const Array<Complex>& reflection, const py::object& progress) {
  const std::vector<Complex> values(reflection.data(), reflection.data() + reflection.size());
  const Execution execution = interruptible(0, progress);
  auto rule = without_gil([&] { return detail::szego_rule(values, execution); });
  return py::make_tuple(to_array(std::move(rule.nodes)), to_array(std::move(rule.weights)));
}

/// With no scales, each channel has windows of its own.
py::tuple hankel_factor(const SampleView& samples, std::size_t order, const Array<double>& scales,
                        int threads) {
  const std::vector<double> factors(scales.data(), scales.data() + scales.size());
  const Execution execution = interruptible(threads);
  double noise = 0;
  const py::array rows = real_or_complex_array(samples.is_complex(), [&](auto scalar) {
    using T = decltype(scalar);
    auto factor = factors.empty()
                      ? detail::hankel_factor<T>(samples, order, execution)
                      : detail::block_hankel_factor<T>(samples, order, factors, execution);
    noise = factor.noise;
    return std::move(factor.rows);
  });
  return py::make_tuple(rows, noise);
}

}  // namespace

void bind_polynomials(py::module_& module) {
  module.def("szego_rule", &szego_rule);
  module.def("hankel_factor", &hankel_factor);
}

}  // namespace koopspec::bindings
