#include <stdexcept>
#include <string>
#include <vector>

#include "c_api/support.hpp"
#include "koopspec/projection.hpp"

using namespace koopspec::c_api;
using koopspec::Complex;
using koopspec::Field;
using koopspec::MomentAccumulator;

struct koopspec_filter {
  koopspec::ProjectionFilter value;
  std::size_t channels;
  Field field;
};

namespace {

koopspec::Window as_window(int window) {
  if (window == KOOPSPEC_FEJER) return koopspec::Window::fejer;
  if (window == KOOPSPEC_HANN) return koopspec::Window::hann;
  if (window == KOOPSPEC_BLACKMAN_HARRIS) return koopspec::Window::blackman_harris;
  throw std::invalid_argument(
      "window=" + std::to_string(window) +
      " is unknown; use KOOPSPEC_FEJER, KOOPSPEC_HANN or KOOPSPEC_BLACKMAN_HARRIS");
}

koopspec::ProjectionOutput as_output(double* values, Field field) {
  if (field == Field::real) return {values};
  return {reinterpret_cast<Complex*>(values)};
}

koopspec::Region as_region(const koopspec_band* bands, std::size_t count, Field field) {
  if (count == 0) throw std::invalid_argument("band_count=0 selects nothing; give a band or more");
  required(bands, "bands");
  koopspec::Region region;
  for (std::size_t i = 0; i < count; ++i) {
    const auto [low, high] = bands[i];
    region = region | koopspec::Region({low, high, true, low == high});
  }
  return field == Field::real ? region.mirrored() : region;
}

}  // namespace

koopspec_status koopspec_accumulator_create(size_t order, size_t channels, int field,
                                            koopspec_accumulator** created) {
  return create(created, [&] {
    return koopspec_accumulator{MomentAccumulator(order, channels, as_field(field))};
  });
}

void koopspec_accumulator_destroy(koopspec_accumulator* accumulator) { delete accumulator; }

koopspec_status koopspec_accumulator_update(koopspec_accumulator* accumulator,
                                            const double* samples, size_t length) {
  return guarded([&] {
    MomentAccumulator& self = required(accumulator, "accumulator")->value;
    self.update(as_snapshots(samples, length, self.channels(), self.field()));
  });
}

koopspec_status koopspec_accumulator_end_trajectory(koopspec_accumulator* accumulator) {
  return guarded([&] { required(accumulator, "accumulator")->value.end_trajectory(); });
}

koopspec_status koopspec_accumulator_extend(koopspec_accumulator* accumulator,
                                            const koopspec_accumulator* later) {
  return guarded(
      [&] { required(accumulator, "accumulator")->value.extend(required(later, "later")->value); });
}

koopspec_status koopspec_accumulator_merge(koopspec_accumulator* accumulator,
                                           const koopspec_accumulator* other) {
  return guarded(
      [&] { required(accumulator, "accumulator")->value.merge(required(other, "other")->value); });
}

koopspec_status koopspec_accumulator_describe(const koopspec_accumulator* accumulator,
                                              size_t* order, size_t* channels, int* field,
                                              int64_t* count) {
  return guarded([&] {
    const MomentAccumulator& self = required(accumulator, "accumulator")->value;
    set_if_wanted(order, self.order());
    set_if_wanted(channels, self.channels());
    set_if_wanted(field, self.field() == Field::real ? KOOPSPEC_REAL : KOOPSPEC_COMPLEX);
    set_if_wanted(count, self.count());
  });
}

koopspec_status koopspec_accumulator_moments(const koopspec_accumulator* accumulator, int center,
                                             double* moments, size_t length) {
  return guarded([&] {
    const MomentAccumulator& self = required(accumulator, "accumulator")->value;
    if (self.field() == Field::real) {
      const auto values = self.moments<double>(center != 0);
      copy_out(values.data(), values.size(), sizeof(double), moments, length, "moments");
    } else {
      const auto values = self.moments<Complex>(center != 0);
      copy_out(values.data(), 2 * values.size(), sizeof(double), moments, length, "moments");
    }
  });
}

koopspec_status koopspec_accumulator_save(const koopspec_accumulator* accumulator,
                                          const char* path) {
  return guarded([&] { required(accumulator, "accumulator")->value.save(required(path, "path")); });
}

koopspec_status koopspec_accumulator_load(const char* path, koopspec_accumulator** created) {
  return create(created, [&] {
    return koopspec_accumulator{MomentAccumulator::load(required(path, "path"))};
  });
}

koopspec_status koopspec_accumulator_to_bytes(const koopspec_accumulator* accumulator, void* bytes,
                                              size_t length, size_t* size) {
  return guarded([&] {
    copy_checkpoint(required(accumulator, "accumulator")->value.to_bytes(), bytes, length, size);
  });
}

koopspec_status koopspec_accumulator_from_bytes(const void* bytes, size_t length,
                                                koopspec_accumulator** created) {
  return create(created, [&] {
    const auto* first = static_cast<const char*>(array(bytes, length, "bytes"));
    return koopspec_accumulator{MomentAccumulator::from_bytes({first, length})};
  });
}

koopspec_status koopspec_filter_create(const koopspec_band* bands, size_t band_count, size_t order,
                                       size_t channels, int field, int window,
                                       koopspec_filter** created) {
  return create(created, [&] {
    const Field kind = as_field(field);
    koopspec::ProjectionOptions options;
    options.window = as_window(window);
    return koopspec_filter{
        {as_region(bands, band_count, kind), order, channels, kind, options}, channels, kind};
  });
}

void koopspec_filter_destroy(koopspec_filter* filter) { delete filter; }

koopspec_status koopspec_filter_process(koopspec_filter* filter, const double* samples,
                                        double* projection, size_t length, size_t* written) {
  return guarded([&] {
    auto& [self, channels, field] = *required(filter, "filter");
    *required(written, "written") = 0;
    const std::size_t steps =
        self.process(as_snapshots(samples, length, channels, field),
                     as_output(array(projection, length, "projection"), field));
    *written = steps * snapshot_length(channels, field);
  });
}

koopspec_status koopspec_filter_reset(koopspec_filter* filter) {
  return guarded([&] {
    koopspec::ProjectionFilter& self = required(filter, "filter")->value;
    std::vector<Complex> dropped(self.pending() * filter->channels);
    self.flush(dropped.data());
  });
}
