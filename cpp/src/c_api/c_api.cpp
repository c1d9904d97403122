#include <algorithm>
#include <cstdio>
#include <cstring>
#include <exception>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/atoms.hpp"
#include "koopspec/koopspec.h"
#include "koopspec/projection.hpp"

using koopspec::Complex;
using koopspec::Field;
using koopspec::MomentAccumulator;

struct koopspec_accumulator {
  MomentAccumulator value;
};

struct koopspec_spectrum {
  koopspec::AtomicDecomposition parts;
  koopspec::ChristoffelDarboux continuum;
};

struct koopspec_filter {
  koopspec::ProjectionFilter value;
  std::size_t channels;
  Field field;
};

namespace {

// A fixed array, so that a lack of memory can still be reported.
thread_local char last_error[1024] = "";

koopspec_status fail(koopspec_status status, const char* message) noexcept {
  std::snprintf(last_error, sizeof last_error, "%s", message);
  return status;
}

template <class Body>
koopspec_status guarded(const Body& body) noexcept {
  try {
    body();
    return KOOPSPEC_OK;
  } catch (const std::logic_error& error) {
    return fail(KOOPSPEC_INVALID_ARGUMENT, error.what());
  } catch (const std::bad_alloc&) {
    return fail(KOOPSPEC_OUT_OF_MEMORY, "out of memory; lower the order or the channel count");
  } catch (const std::system_error& error) {
    return fail(KOOPSPEC_FILE_ERROR, error.what());
  } catch (const std::exception& error) {
    return fail(KOOPSPEC_FAILED, error.what());
  }
}

template <class T>
T* required(T* pointer, const char* name) {
  if (pointer == nullptr) throw std::invalid_argument(std::string(name) + " must not be NULL");
  return pointer;
}

/// An empty array may be NULL.
template <class T>
T* array(T* pointer, std::size_t length, const char* name) {
  return length == 0 ? pointer : required(pointer, name);
}

template <class T, class Value>
void set_if_wanted(T* pointer, Value value) {
  if (pointer != nullptr) *pointer = static_cast<T>(value);
}

/// After a failure the handle is NULL, so that the caller may destroy it either way.
template <class Handle, class Make>
koopspec_status create(Handle** created, const Make& make) noexcept {
  return guarded([&] {
    *required(created, "created") = nullptr;
    *created = std::make_unique<Handle>(make()).release();
  });
}

void copy_out(const void* from, std::size_t needed, std::size_t element_size, void* to,
              std::size_t length, const char* name) {
  if (length < needed) {
    throw std::invalid_argument(std::string(name) + " has length " + std::to_string(length) +
                                ", but needs " + std::to_string(needed));
  }
  std::memcpy(required(to, name), from, needed * element_size);
}

Field as_field(int field) {
  if (field == KOOPSPEC_REAL) return Field::real;
  if (field == KOOPSPEC_COMPLEX) return Field::complex;
  throw std::invalid_argument("field=" + std::to_string(field) +
                              " is unknown; use KOOPSPEC_REAL or KOOPSPEC_COMPLEX");
}

koopspec::Window as_window(int window) {
  if (window == KOOPSPEC_FEJER) return koopspec::Window::fejer;
  if (window == KOOPSPEC_HANN) return koopspec::Window::hann;
  if (window == KOOPSPEC_BLACKMAN_HARRIS) return koopspec::Window::blackman_harris;
  throw std::invalid_argument(
      "window=" + std::to_string(window) +
      " is unknown; use KOOPSPEC_FEJER, KOOPSPEC_HANN or KOOPSPEC_BLACKMAN_HARRIS");
}

std::size_t snapshot_length(std::size_t channels, Field field) {
  return field == Field::complex ? 2 * channels : channels;
}

koopspec::SampleView as_snapshots(const double* samples, std::size_t length, std::size_t channels,
                                  Field field) {
  array(samples, length, "samples");
  const std::size_t width = snapshot_length(channels, field);
  if (length % width != 0) {
    throw std::invalid_argument("length=" + std::to_string(length) +
                                " is not a whole number of snapshots of " + std::to_string(width) +
                                " doubles");
  }
  if (field == Field::real) return {samples, length / width, channels};
  return {reinterpret_cast<const Complex*>(samples), length / width, channels};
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

const char* koopspec_last_error() { return last_error; }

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
    const std::string checkpoint = required(accumulator, "accumulator")->value.to_bytes();
    *required(size, "size") = checkpoint.size();
    if (length > 0) copy_out(checkpoint.data(), checkpoint.size(), 1, bytes, length, "bytes");
  });
}

koopspec_status koopspec_accumulator_from_bytes(const void* bytes, size_t length,
                                                koopspec_accumulator** created) {
  return create(created, [&] {
    const auto* first = static_cast<const char*>(array(bytes, length, "bytes"));
    return koopspec_accumulator{MomentAccumulator::from_bytes({first, length})};
  });
}

koopspec_status koopspec_spectrum_create(const koopspec_accumulator* accumulator,
                                         double false_alarm, koopspec_spectrum** created) {
  return create(created, [&] {
    auto parts = koopspec::find_atoms(required(accumulator, "accumulator")->value, false_alarm);
    auto continuum = parts.continuum();
    return koopspec_spectrum{std::move(parts), std::move(continuum)};
  });
}

void koopspec_spectrum_destroy(koopspec_spectrum* spectrum) { delete spectrum; }

koopspec_status koopspec_spectrum_describe(const koopspec_spectrum* spectrum, size_t* atom_count,
                                           double* variance, double* atomic_fraction) {
  return guarded([&] {
    const koopspec::AtomicDecomposition& parts = required(spectrum, "spectrum")->parts;
    set_if_wanted(atom_count, parts.atoms.size());
    set_if_wanted(variance, parts.mass);
    set_if_wanted(atomic_fraction, parts.atomic_fraction);
  });
}

koopspec_status koopspec_spectrum_atoms(const koopspec_spectrum* spectrum, koopspec_atom* atoms,
                                        size_t length, size_t* written) {
  return guarded([&] {
    const std::vector<koopspec::Atom>& found = required(spectrum, "spectrum")->parts.atoms;
    array(atoms, length, "atoms");
    *required(written, "written") = std::min(length, found.size());
    for (std::size_t i = 0; i < *written; ++i) {
      const koopspec::Atom& atom = found[i];
      atoms[i] = {atom.frequency, atom.weight, atom.frequency_std, atom.weight_std, atom.p_value};
    }
  });
}

koopspec_status koopspec_spectrum_density(const koopspec_spectrum* spectrum,
                                          const double* frequencies, double* density,
                                          size_t length) {
  return guarded([&] {
    required(spectrum, "spectrum")
        ->continuum.density(array(frequencies, length, "frequencies"), length,
                            array(density, length, "density"));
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
