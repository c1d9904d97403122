#include "koopspec/monitor.hpp"

#include <string>
#include <vector>

#include "c_api/support.hpp"

using koopspec::Monitor;
using namespace koopspec::c_api;

struct koopspec_monitor {
  Monitor value;
  /// Kept between calls, so that asking at every step allocates nothing.
  std::vector<double> tolerance = {}, relative = {};
};

static_assert(int(Monitor::Stage::blown_up) == KOOPSPEC_BLOWN_UP &&
              int(Monitor::Stage::converged) == KOOPSPEC_CONVERGED);

koopspec_status koopspec_monitor_create(size_t channels, size_t capacity,
                                        koopspec_monitor** created) {
  return create(created, [&] { return koopspec_monitor{Monitor(channels, capacity)}; });
}

void koopspec_monitor_destroy(koopspec_monitor* monitor) { delete monitor; }

koopspec_status koopspec_monitor_update(koopspec_monitor* monitor, const double* times,
                                        size_t count, const double* values, size_t length) {
  return guarded([&] {
    Monitor& self = required(monitor, "monitor")->value;
    const koopspec::SampleView steps =
        as_snapshots(values, length, self.channels(), koopspec::Field::real);
    self.update(times_of(times, count, steps), steps);
  });
}

koopspec_status koopspec_monitor_status(koopspec_monitor* monitor, const double* tolerance,
                                        const double* relative, size_t channels,
                                        koopspec_run_status* status, koopspec_average* averages) {
  return guarded([&] {
    Monitor& self = required(monitor, "monitor")->value;
    required(status, "status");
    monitor->tolerance.assign(required(tolerance, "tolerance"), tolerance + channels);
    monitor->relative.clear();
    if (relative != nullptr) monitor->relative.assign(relative, relative + channels);
    const Monitor::Status& found = self.status(monitor->tolerance, monitor->relative);
    *status = {found.start,      found.stop,         found.time_needed, int(found.stage),
               found.is_settled, found.is_converged, found.has_blown_up};
    for (size_t c = 0; c < channels && averages != nullptr; ++c) {
      const koopspec::Spectrum::Average& average = found.average[c];
      averages[c] = {average.value, average.imaginary, average.std, average.dof};
    }
  });
}

koopspec_status koopspec_monitor_describe(const koopspec_monitor* monitor, size_t* channels,
                                          int64_t* count, double* time) {
  return guarded([&] {
    const Monitor& self = required(monitor, "monitor")->value;
    set_if_wanted(channels, self.channels());
    set_if_wanted(count, self.count());
    set_if_wanted(time, self.time());
  });
}

koopspec_status koopspec_monitor_history(const koopspec_monitor* monitor, double* start, double* dt,
                                         double* band, double* values, size_t length,
                                         size_t* size) {
  return guarded([&] {
    const Monitor::History held = required(monitor, "monitor")->value.history();
    if (length > 0)
      copy_out(held.values.data(), held.values.size(), sizeof(double), values, length, "values");
    set_if_wanted(start, held.start);
    set_if_wanted(dt, held.dt);
    set_if_wanted(band, held.band);
    set_if_wanted(size, held.values.size());
  });
}

koopspec_status koopspec_monitor_analyze(const koopspec_monitor* monitor,
                                         const koopspec_options* options,
                                         koopspec_spectrum** created) {
  return create_analysis(options, created, [&](const auto&... settings) {
    return required(monitor, "monitor")->value.analyze(settings...);
  });
}

koopspec_status koopspec_monitor_save(const koopspec_monitor* monitor, const char* path) {
  return guarded([&] { required(monitor, "monitor")->value.save(required(path, "path")); });
}

koopspec_status koopspec_monitor_load(const char* path, koopspec_monitor** created) {
  return create(created, [&] { return koopspec_monitor{Monitor::load(required(path, "path"))}; });
}

koopspec_status koopspec_monitor_to_bytes(const koopspec_monitor* monitor, void* bytes,
                                          size_t length, size_t* size) {
  return guarded([&] {
    copy_checkpoint(required(monitor, "monitor")->value.to_bytes(), bytes, length, size);
  });
}

koopspec_status koopspec_monitor_from_bytes(const void* bytes, size_t length,
                                            koopspec_monitor** created) {
  return create(created, [&] {
    const auto* first = static_cast<const char*>(array(bytes, length, "bytes"));
    return koopspec_monitor{Monitor::from_bytes({first, length})};
  });
}
