#include "koopspec/moments.hpp"

#include "common.hpp"
#include "koopspec/cross_moments.hpp"
#include "moments/segment_sums.hpp"

namespace koopspec::bindings {

void bind_moments(py::module_& module) {
  module.def("moments", [](const SampleView& samples, std::size_t order, int estimator, int threads,
                           py::handle progress) {
    const Execution execution = interruptible(threads, progress);
    return real_or_complex_array(samples.is_complex(), [&](auto zero) {
      return moments<decltype(zero)>(samples, order, static_cast<Estimator>(estimator), execution);
    });
  });
  module.def("cross_moments", [](const SampleView& samples, std::size_t order, int estimator,
                                 int threads, py::handle progress) {
    const Execution execution = interruptible(threads, progress);
    return real_or_complex_array(samples.is_complex(), [&](auto zero) {
      return cross_moments<decltype(zero)>(samples, order, static_cast<Estimator>(estimator),
                                           execution);
    });
  });
  module.def("ensemble_moments", [](const SampleView& trajectories, int threads) {
    const Execution execution = interruptible(threads);
    return real_or_complex_array(trajectories.is_complex(), [&](auto zero) {
      return ensemble_moments<decltype(zero)>(trajectories, execution);
    });
  });
  module.def("taper_window", [](std::uint64_t first, std::size_t count, std::uint64_t length) {
    std::vector<double> window(count);
    without_gil([&] { detail::taper_window(first, count, length, window.data()); });
    return to_array(std::move(window));
  });
}

}  // namespace koopspec::bindings
