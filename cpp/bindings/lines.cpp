#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <tuple>

#include "common.hpp"
#include "harmonic_sums.hpp"
#include "line_equations.hpp"
#include "parallel.hpp"

namespace koopspec::bindings {
namespace {

using Packed = py::array_t<double, py::array::c_style>;

void require_shapes(bool agree) {
  if (!agree) throw std::invalid_argument("the shapes of the arrays do not agree");
}

std::size_t extent(const py::array& array, int axis) {
  return static_cast<std::size_t>(array.shape(axis));
}

py::tuple subtract(const Array<double>& values, const Array<double>& weights,
                   const std::vector<double>& theta, const Array<Complex>& amplitudes,
                   Packed residual, int threads) {
  const std::size_t rows = extent(values, 0);
  const std::size_t count = extent(values, 1);
  const bool shared = extent(weights, 0) == 1;
  require_shapes((shared || extent(weights, 0) == rows) && extent(weights, 1) == count &&
                 extent(amplitudes, 0) == theta.size() && extent(amplitudes, 1) == rows &&
                 residual.size() == values.size());
  const detail::WeightedRows record{values.data(), weights.data(), shared ? 0 : count, rows, count};
  double* out = residual.mutable_data();
  const Execution execution = interruptible(threads);
  auto result = without_gil(
      [&] { return detail::subtract_lines(record, theta, amplitudes.data(), out, execution); });
  return py::make_tuple(to_array(std::move(result.sums)), result.squares);
}

/// The fields of LineEquations: products, mirror_products, movable and sums.
using Set =
    std::tuple<Array<Complex>, std::optional<Array<Complex>>, Array<Complex>, Array<Complex>>;

std::vector<detail::LineEquations> equations_of(const std::vector<Set>& sets) {
  std::vector<detail::LineEquations> equations;
  for (const auto& [products, mirror, movable, sums] : sets) {
    const py::ssize_t terms = std::get<2>(sets[0]).shape(0);
    require_shapes(terms > 0 && movable.ndim() == 2 && movable.shape(0) == terms &&
                   products.size() == 3 * terms * terms && sums.size() == 2 * movable.size() &&
                   (!mirror || mirror->size() == products.size()));
    equations.push_back({extent(movable, 0), extent(movable, 1), products.data(),
                         mirror ? mirror->data() : nullptr, movable.data(), sums.data()});
  }
  return equations;
}

py::tuple step(const std::vector<Set>& sets, double longest_shift) {
  const auto equations = equations_of(sets);
  auto result = without_gil([&] { return detail::gauss_newton_step(equations, longest_shift); });
  py::list changes;
  for (auto& change : result.amplitude) changes.append(to_array(std::move(change)));
  return py::make_tuple(changes, to_array(std::move(result.shift)));
}

py::tuple errors(const std::vector<Set>& sets) {
  const auto equations = equations_of(sets);
  auto result = without_gil([&] { return detail::line_errors(equations); });
  return py::make_tuple(to_array(std::move(result.amplitude)), to_array(std::move(result.shift)),
                        to_array(std::move(result.norm)));
}

const Submodule lines("lines", [](py::module_& module) {
  module.def("subtract", subtract, "values"_a, "weights"_a, "theta"_a, "amplitudes"_a,
             "residual"_a.noconvert(), "threads"_a);
  module.def("step", step);
  module.def("errors", errors);
  module.def("default_threads", detail::default_threads);
});

}  // namespace
}  // namespace koopspec::bindings
