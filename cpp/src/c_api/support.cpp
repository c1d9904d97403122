#include "c_api/support.hpp"

#include <cstdint>
#include <cstdio>
#include <cstring>

namespace koopspec::c_api {
namespace {

// The array is fixed, so that a lack of memory can still be reported.
thread_local char last_error[1024] = "";

}  // namespace

koopspec_status fail(koopspec_status status, const char* message) noexcept {
  std::snprintf(last_error, sizeof last_error, "%s", message);
  return status;
}

void copy_out(const void* from, std::size_t needed, std::size_t element_size, void* to,
              std::size_t length, const char* name) {
  if (length < needed) {
    throw std::invalid_argument(std::string(name) + " has length " + std::to_string(length) +
                                ", but needs " + std::to_string(needed));
  }
  if (needed > 0) std::memcpy(required(to, name), from, needed * element_size);
}

void copy_checkpoint(const std::string& checkpoint, void* bytes, std::size_t length,
                     std::size_t* size) {
  *required(size, "size") = checkpoint.size();
  if (length > 0) copy_out(checkpoint.data(), checkpoint.size(), 1, bytes, length, "bytes");
}

const double* times_of(const double* times, std::size_t count, const SampleView& snapshots) {
  if (count == snapshots.count) return array(times, count, "times");
  throw std::invalid_argument("there are " + std::to_string(count) + " time(s) for " +
                              std::to_string(snapshots.count) + " snapshot(s); give one for each");
}

Field as_field(int field) {
  if (field == KOOPSPEC_REAL) return Field::real;
  if (field == KOOPSPEC_COMPLEX) return Field::complex;
  throw std::invalid_argument("field=" + std::to_string(field) +
                              " is unknown; use KOOPSPEC_REAL or KOOPSPEC_COMPLEX");
}

std::size_t snapshot_length(std::size_t channels, Field field) {
  return field == Field::complex ? 2 * channels : channels;
}

SampleView as_snapshots(const double* samples, std::size_t length, std::size_t channels,
                        Field field) {
  array(samples, length, "samples");
  if (channels == 0 || channels > PTRDIFF_MAX / sizeof(Complex)) {
    throw std::invalid_argument("channels=" + std::to_string(channels) +
                                " is not allowed; give the number of values in one snapshot");
  }
  const std::size_t width = snapshot_length(channels, field);
  if (length % width != 0) {
    throw std::invalid_argument("length=" + std::to_string(length) +
                                " is not a whole number of snapshots of " + std::to_string(width) +
                                " doubles");
  }
  if (field == Field::real) return {samples, length / width, channels};
  return {reinterpret_cast<const Complex*>(samples), length / width, channels};
}

}  // namespace koopspec::c_api

const char* koopspec_last_error() { return koopspec::c_api::last_error; }
