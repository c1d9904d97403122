#include <pybind11/stl.h>

#include <chrono>
#include <exception>
#include <new>
#include <string>
#include <thread>
#include <utility>

#include "common.hpp"
#include "koopspec/build_info.hpp"

namespace koopspec::bindings {

namespace {

ScalarType scalar_type(const py::dtype& dtype) {
  const py::ssize_t size = dtype.itemsize();
  const int doublings = (size >= 2) + (size >= 4) + (size >= 8);
  switch (dtype.kind()) {
    case 'b':
    case 'u':
      return static_cast<ScalarType>(static_cast<int>(ScalarType::uint8) + doublings);
    case 'i':
      return static_cast<ScalarType>(static_cast<int>(ScalarType::int8) + doublings);
    case 'f':
      if (size == 4) return ScalarType::float32;
      if (size == 8) return ScalarType::float64;
      break;
    case 'c':
      if (size == 8) return ScalarType::complex64;
      if (size == 16) return ScalarType::complex128;
      break;
    default:
      break;
  }
  throw py::type_error("the core cannot read the dtype " + std::string(py::str(dtype)));
}

SampleView view_of(const py::array& values, const py::object& mask) {
  if (values.ndim() != 1 && values.ndim() != 2) throw py::value_error("expected 1 or 2 axes");
  const bool wide = values.ndim() == 2;
  SampleView view;
  view.data = values.data();
  view.type = scalar_type(values.dtype());
  view.byte_swapped = !values.dtype().attr("isnative").cast<bool>();
  view.count = static_cast<std::size_t>(values.shape(0));
  view.channels = wide ? static_cast<std::size_t>(values.shape(1)) : 1;
  view.time_stride = values.strides(0);
  view.channel_stride = wide ? values.strides(1) : 0;
  if (mask.is_none()) return view;
  if (!py::isinstance<py::array_t<bool>>(mask) || !mask.attr("shape").equal(values.attr("shape"))) {
    throw py::value_error("the mask must be a boolean array of the shape of the values");
  }
  const auto flags = py::reinterpret_borrow<py::array>(mask);
  view.mask = static_cast<const std::uint8_t*>(flags.data());
  view.mask_time_stride = flags.strides(0);
  view.mask_channel_stride = wide ? flags.strides(1) : 0;
  return view;
}

py::dict build_info_dict() {
  const BuildInfo info = build_info();
  return py::dict("version"_a = info.version, "compiler"_a = info.compiler, "simd"_a = info.simd,
                  "simd_available"_a = info.simd_available, "threads"_a = info.threads);
}

/// The state of this thread while it runs without the GIL, and otherwise null.
thread_local PyThreadState* released_state = nullptr;

/// Returns `call()`, a function of Python's C API that may wait for the GIL.
///
/// Once Python is exiting, versions before 3.14 end such a thread by pthread_exit, which unwinds
/// its stack. That would abort the process at the first destructor or catch block, and release
/// Python objects without the GIL. So the thread stops here for good, as it does from 3.14 on.
template <class Call>
PYBIND11_NOINLINE auto sleeping_at_exit(const Call& call) {
  struct Barrier {
    bool has_returned = false;
    ~Barrier() {
      while (!has_returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } barrier;
  const auto result = call();
  barrier.has_returned = true;
  return result;
}

void drop_gil() { released_state = PyEval_SaveThread(); }

void take_gil() {
  sleeping_at_exit([] {
    PyEval_RestoreThread(std::exchange(released_state, nullptr));
    return 0;
  });
}

/// Holds the GIL for its lifetime, on a thread that came from Python.
class HeldGil {
 public:
  HeldGil() {
    if (was_released_) take_gil();
  }
  HeldGil(const HeldGil&) = delete;
  HeldGil& operator=(const HeldGil&) = delete;
  ~HeldGil() {
    if (was_released_) drop_gil();
  }

 private:
  bool was_released_ = released_state != nullptr;
};

/// Runs signal handlers and then `progress`, and throws whatever they raise.
void poll_python(py::handle progress, double fraction) {
  const HeldGil held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  if (progress.is_none()) return;
  PyObject* result =
      sleeping_at_exit([&] { return PyObject_CallFunction(progress.ptr(), "d", fraction); });
  if (result == nullptr) throw py::error_already_set();
  Py_DECREF(result);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
void translate_failed_allocation(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const std::bad_alloc&) {
    PyErr_SetString(PyExc_MemoryError,
                    "koopspec ran out of memory; use a lower order, or take fewer channels, "
                    "regions or samples at a time");
  }
}

}  // namespace

ReleasedGil::ReleasedGil() { drop_gil(); }
ReleasedGil::~ReleasedGil() { take_gil(); }

Execution interruptible(int threads, py::handle progress) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL can mean waiting for another Python thread, so it is done seldom.
  static constexpr std::chrono::milliseconds interval(100);
  return {threads, [progress, due = Clock::now() + interval](double fraction) mutable {
            if (Clock::now() < due) return;
            poll_python(progress, fraction);
            due = Clock::now() + interval;
          }};
}

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(translate_failed_allocation);
  py::class_<SampleView>(module, "SampleView")
      .def(py::init(&view_of), "values"_a.noconvert(), "mask"_a = py::none(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  module.def("build_info", &build_info_dict);
  const auto add = [&](const char* name, void (*bind)(py::module_&)) {
    py::module_ submodule = module.def_submodule(name);
    bind(submodule);
  };
  add("accumulator", bind_accumulator);
  add("analysis", bind_analysis);
  add("christoffel_darboux", bind_christoffel_darboux);
  add("damped", bind_damped);
  add("modes", bind_modes);
  add("moments", bind_moments);
  add("monitor", bind_monitor);
  add("polynomials", bind_polynomials);
  add("projection", bind_projection);
  add("resampler", bind_resampler);
  add("spectrum", bind_spectrum);
  add("systems", bind_systems);
  add("text", bind_text);
  add("toeplitz", bind_toeplitz);
  add("track", bind_track);
  add("transient", bind_transient);
  add("trig", bind_trig);
}

}  // namespace koopspec::bindings
