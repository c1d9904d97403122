#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <tuple>

#include "analysis/harmonic_sums.hpp"
#include "analysis/periodogram.hpp"
#include "common.hpp"
#include "routines/line_equations.hpp"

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

void periodogram(const Array<double>& rows, bool is_complex, std::size_t size, double scale,
                 double floor, Packed power,
                 std::optional<py::array_t<Complex, py::array::c_style>> spectra, int threads) {
  const detail::PackedChannels record{rows.data(), extent(rows, 0) / (is_complex ? 2 : 1),
                                      extent(rows, 1), is_complex};
  const std::size_t points = detail::periodogram_points(size, is_complex);
  require_shapes(size >= 512 && (size & (size - 1)) == 0 && size >= record.count &&
                 std::size_t(power.size()) == points &&
                 (spectra ? std::size_t(spectra->size()) : points) == record.channels * points);
  double* total = power.mutable_data();
  Complex* each = spectra ? spectra->mutable_data() : nullptr;
  const Execution execution = interruptible(threads);
  without_gil([&] { detail::periodogram(record, size, scale, floor, total, each, execution); });
}

py::tuple block_outline(const Array<double>& values, std::size_t block) {
  require_shapes(block > 0);
  std::vector<double> mean(std::size_t(values.size()) / block);
  std::vector<double> maximum(mean.size());
  without_gil([&] {
    detail::block_outline(values.data(), mean.size(), block, mean.data(), maximum.data());
  });
  return py::make_tuple(to_array(std::move(mean)), to_array(std::move(maximum)));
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

}  // namespace

void bind_lines(py::module_& module) {
  module.def("subtract", subtract, "values"_a, "weights"_a, "theta"_a, "amplitudes"_a,
             "residual"_a.noconvert(), "threads"_a);
  module.def("periodogram", periodogram, "rows"_a, "is_complex"_a, "size"_a, "scale"_a, "floor"_a,
             "power"_a.noconvert(), "spectra"_a.noconvert(), "threads"_a);
  module.def("block_outline", block_outline);
  module.def("step", step);
  module.def("errors", errors);
}

}  // namespace koopspec::bindings
