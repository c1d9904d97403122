#include "koopspec/christoffel_darboux.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "common.hpp"
#include "support/parallel.hpp"
#include "support/scalar.hpp"

namespace koopspec::bindings {
namespace {

/// One kernel for each channel of moments. Results hold one channel after another.
class Kernels {
 public:
  Kernels(const SampleView& moments, std::optional<double> regularization, int threads)
      : threads_(threads) {
    const Execution execution = interruptible(threads);
    kernels_ = without_gil(
        [&] { return ChristoffelDarboux::per_channel(moments, regularization, execution); });
  }

  /// Calls fill(kernel, out, execution) to compute `count` values for each channel.
  template <class T, class Fill>
  py::array collect(std::size_t count, const Fill& fill) const {
    py::array_t<T> result(static_cast<py::ssize_t>(kernels_.size() * count));
    T* const out = result.mutable_data();
    const auto fill_run = [&](std::size_t first, std::size_t end, const Execution& inner) {
      for (std::size_t c = first; c < end; ++c) fill(kernels_[c], out + c * count, inner);
    };
    const Execution execution = interruptible(threads_);
    const std::size_t run = detail::ceil_divide(65536, count + 1);
    without_gil([&] { detail::parallel_runs(kernels_.size(), run, execution, fill_run); });
    return std::move(result);
  }

 private:
  std::vector<ChristoffelDarboux> kernels_;
  int threads_;
};

py::array density(const Kernels& self, const Array<double>& theta) {
  constexpr std::size_t run = 1 << 20;
  const auto count = static_cast<std::size_t>(theta.size());
  const double* points = theta.data();
  return self.collect<double>(count, [&](const auto& kernel, double* out, const auto& execution) {
    for (std::size_t i = 0; i < count; i += run) {
      kernel.density(points + i, std::min(run, count - i), out + i);
      execution.progress(0);
    }
  });
}

py::array cdf(const Kernels& self, const Array<double>& t) {
  const auto count = static_cast<std::size_t>(t.size());
  const double* points = t.data();
  return self.collect<double>(count, [&](const auto& kernel, double* out, const auto& execution) {
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = kernel.cdf(points[i], execution);
      execution.progress(0);
    }
  });
}

py::array kernel_values(const Kernels& self, const Array<Complex>& z, const Array<Complex>& s) {
  if (z.size() != s.size()) throw py::value_error("z and s differ in size");
  const auto count = static_cast<std::size_t>(z.size());
  return self.collect<Complex>(count, [&](const auto& kernel, Complex* out, const auto& execution) {
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = kernel.kernel(z.data()[i], s.data()[i]);
      execution.progress(0);
    }
  });
}

}  // namespace

void bind_christoffel_darboux(py::module_& module) {
  py::class_<Kernels>(module, "Kernels")
      .def(py::init<const SampleView&, std::optional<double>, int>())
      .def("regularization",
           [](const Kernels& self) {
             return self.collect<double>(1, [](const auto& kernel, double* out, const auto&) {
               *out = kernel.regularization();
             });
           })
      .def("density_grid",
           [](const Kernels& self, std::size_t points) {
             return self.collect<double>(points, [&](const auto& kernel, double* out, const auto&) {
               kernel.density_grid(points, out);
             });
           })
      .def("density", density)
      .def("cdf", cdf)
      .def("kernel", kernel_values);
}

}  // namespace koopspec::bindings
