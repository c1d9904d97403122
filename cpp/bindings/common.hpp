#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"

namespace koopspec::bindings {

namespace py = pybind11;
using namespace py::literals;

/// A packed array of T, converted if need be. For parameters; samples come as SampleView.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline std::vector<double> copy_of(const Array<double>& values) {
  return {values.data(), values.data() + values.size()};
}

inline void require_time_for_each(const Array<double>& times, const SampleView& samples) {
  if (static_cast<std::size_t>(times.size()) == samples.count) return;
  throw py::value_error("t has " + std::to_string(times.size()) + " time(s) for " +
                        std::to_string(samples.count) + " step(s); give one for each");
}

// Each fills the submodule of `_core` that has its name.
void bind_accumulator(py::module_& module);
void bind_analysis(py::module_& module);
void bind_christoffel_darboux(py::module_& module);
void bind_damped(py::module_& module);
void bind_modes(py::module_& module);
void bind_moments(py::module_& module);
void bind_monitor(py::module_& module);
void bind_polynomials(py::module_& module);
void bind_projection(py::module_& module);
void bind_resampler(py::module_& module);
void bind_spectrum(py::module_& module);
void bind_systems(py::module_& module);
void bind_text(py::module_& module);
void bind_toeplitz(py::module_& module);
void bind_track(py::module_& module);
void bind_transient(py::module_& module);
void bind_trig(py::module_& module);

/// The arrays of the values, of the errors and of their degrees of freedom.
py::tuple average_columns(const std::vector<Spectrum::Average>& averages);

/// An Execution that lets Ctrl-C through, and calls `progress(fraction)` unless it is None. Make it
/// with the GIL held; `progress` must outlive it.
Execution interruptible(int threads = 0, py::handle progress = py::none());

/// Drops the GIL for its lifetime. Use it in place of py::gil_scoped_release, which aborts the
/// process if Python begins to exit meanwhile; here a daemon thread then sleeps until the end.
class ReleasedGil {
 public:
  ReleasedGil();
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil();
};

/// The result of `call()`, run without the GIL.
template <class Call>
auto without_gil(const Call& call) {
  const ReleasedGil released;
  return call();
}

/// Hands `values` to NumPy without a copy, as a flat array.
template <class T>
py::array to_array(std::vector<T> values) {
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(owned.get(), [](void* p) { delete static_cast<std::vector<T>*>(p); });
  const std::vector<T>* kept = owned.release();
  return py::array_t<T>(static_cast<py::ssize_t>(kept->size()), kept->data(), owner);
}

/// Runs `call(T{})` without the GIL, T being Complex or double, and wraps the vector it returns.
template <class Call>
py::array real_or_complex_array(bool is_complex, const Call& call) {
  if (is_complex) return to_array(without_gil([&] { return call(Complex{}); }));
  return to_array(without_gil([&] { return call(double{}); }));
}

}  // namespace koopspec::bindings
