#include "support/gather.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <string>

#include "kernels/convert.hpp"
#include "kernels/dot.hpp"
#include "support/buffer.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

template <class Part>
double read_part(const char* from, bool swapped) {
  std::array<char, sizeof(Part)> bytes;
  std::memcpy(bytes.data(), from, sizeof(Part));
  if (swapped) std::reverse(bytes.begin(), bytes.end());
  Part value;
  std::memcpy(&value, bytes.data(), sizeof(Part));
  return static_cast<double>(value);
}

/// Converts `count` values of `stored_parts` numbers each, `stride` bytes apart.
template <class Part, std::size_t stored_parts, bool swapped, class T>
void read_strided(const char* from, std::ptrdiff_t stride, std::size_t count, T* out) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < count; ++i) {
    const char* const value = from + static_cast<std::ptrdiff_t>(i) * stride;
    const double imaginary = stored_parts == 2 ? read_part<Part>(value + sizeof(Part), swapped) : 0;
    out[i] = narrow<T>({read_part<Part>(value, swapped), imaginary});
  }
}

template <class Part>
kernels::Widen vector_conversion() {
  if (std::is_same_v<Part, float>) return kernels::convert().from_float32;
  if (std::is_same_v<Part, std::int16_t>) return kernels::convert().from_int16;
  if (std::is_same_v<Part, std::int32_t>) return kernels::convert().from_int32;
  if (!std::is_same_v<Part, double>) return nullptr;
  return [](const void* from, std::size_t count, double* to) {
    std::memcpy(to, from, count * sizeof(double));
  };
}

/// gather() for values stored as `stored_parts` numbers of type Part.
template <class Part, std::size_t stored_parts, class T>
void convert(const SampleView& view, T* out, std::size_t pitch) {
  const auto channel = [&](std::size_t c) {
    return static_cast<const char*>(view.columns(c, 1).data);
  };
  const kernels::Widen widen = vector_conversion<Part>();
  if (widen != nullptr && stored_parts == parts<T> && !view.byte_swapped &&
      view.time_stride == stored_parts * sizeof(Part)) {
    for (std::size_t c = 0; c < view.channels; ++c) {
      widen(channel(c), view.count * stored_parts, doubles(out + c * pitch));
    }
    return;
  }
  // Taking a few steps of every channel at a time reads each shared cache line only once.
  const std::size_t run = view.channels == 1 ? view.count : 32;
  const auto read = view.byte_swapped ? read_strided<Part, stored_parts, true, T>
                                      : read_strided<Part, stored_parts, false, T>;
  for (std::size_t first = 0; first < view.count; first += run) {
    const std::ptrdiff_t offset = static_cast<std::ptrdiff_t>(first) * view.time_stride;
    for (std::size_t c = 0; c < view.channels; ++c) {
      read(channel(c) + offset, view.time_stride, std::min(run, view.count - first),
           out + c * pitch + first);
    }
  }
}

/// The values are T in this machine's byte order, each at an address that T may have.
template <class T>
bool is_native(const SampleView& view) {
  constexpr auto alignment = static_cast<std::ptrdiff_t>(alignof(T));
  return view.type == scalar_type_of<T>() && !view.byte_swapped &&
         reinterpret_cast<std::uintptr_t>(view.data) % alignof(T) == 0 &&
         view.time_stride % alignment == 0 && view.channel_stride % alignment == 0;
}

template <class T>
void gather_unmasked(const SampleView& view, T* out, std::size_t pitch) {
  if (!is_complex<T> && is_native<T>(view) && view.channels > 1 &&
      view.channel_stride == sizeof(T)) {
    kernels::convert().transpose(static_cast<const double*>(view.data),
                                 view.time_stride / static_cast<std::ptrdiff_t>(sizeof(T)),
                                 view.count, view.channels, doubles(out), pitch);
    return;
  }
  switch (view.type) {
    case ScalarType::float64:
      return convert<double, 1>(view, out, pitch);
    case ScalarType::float32:
      return convert<float, 1>(view, out, pitch);
    case ScalarType::complex128:
      return convert<double, 2>(view, out, pitch);
    case ScalarType::complex64:
      return convert<float, 2>(view, out, pitch);
    case ScalarType::int8:
      return convert<std::int8_t, 1>(view, out, pitch);
    case ScalarType::int16:
      return convert<std::int16_t, 1>(view, out, pitch);
    case ScalarType::int32:
      return convert<std::int32_t, 1>(view, out, pitch);
    case ScalarType::int64:
      return convert<std::int64_t, 1>(view, out, pitch);
    case ScalarType::uint8:
      return convert<std::uint8_t, 1>(view, out, pitch);
    case ScalarType::uint16:
      return convert<std::uint16_t, 1>(view, out, pitch);
    case ScalarType::uint32:
      return convert<std::uint32_t, 1>(view, out, pitch);
    case ScalarType::uint64:
      return convert<std::uint64_t, 1>(view, out, pitch);
  }
  throw std::invalid_argument("the view's type is not a ScalarType");
}

}  // namespace

template <class T>
void gather(const SampleView& view, T* out, std::size_t pitch) {
  if (view.is_complex() && !is_complex<T>) {
    throw std::invalid_argument("the values are complex, but a real result was asked for");
  }
  if (view.count == 0 || view.channels == 0) return;
  if (view.data == nullptr) throw std::invalid_argument("the pointer to the values is null");
  gather_unmasked(view, out, pitch);
  if (view.mask == nullptr) return;
  for (std::size_t c = 0; c < view.channels; ++c) {
    const std::uint8_t* mask = view.columns(c, 1).mask;
    for (std::size_t i = 0; i < view.count; ++i) {
      if (mask[static_cast<std::ptrdiff_t>(i) * view.mask_time_stride] != 0) {
        out[c * pitch + i] = std::numeric_limits<double>::quiet_NaN();
      }
    }
  }
}

template <class T>
void gather_snapshots(const SampleView& view, T* out) {
  SampleView turned = view;
  if (view.channels > 1) {
    std::swap(turned.count, turned.channels);
    std::swap(turned.time_stride, turned.channel_stride);
    std::swap(turned.mask_time_stride, turned.mask_channel_stride);
  }
  gather(turned, out, view.channels);
}

template <class T>
const T* in_place(const SampleView& view) {
  const bool usable = is_native<T>(view) && view.mask == nullptr && view.time_stride == sizeof(T);
  return usable ? static_cast<const T*>(view.data) : nullptr;
}

template <class T>
std::vector<T> finite_values(const SampleView& view, const char* name) {
  if (view.count == 0 || view.channels == 0) {
    throw std::invalid_argument(std::string(name) + " is empty; it needs at least one value");
  }
  std::vector<T> values = zeros<T>(view.count * view.channels);
  gather(view, values.data(), view.count);
  const double* const all = doubles(values.data());
  if (is_finite(kernels::dot().real(all, all, values.size() * parts<T>))) return values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (is_finite(values[i])) continue;
    throw std::invalid_argument(std::string(name) + " is NaN or infinite at index " +
                                std::to_string(i % view.count) + "; every value must be finite");
  }
  return values;
}

std::variant<std::vector<double>, std::vector<Complex>> finite_sequence(const SampleView& view,
                                                                        const char* name) {
  if (view.channels > 1) {
    throw std::invalid_argument(std::string(name) + " has " + std::to_string(view.channels) +
                                " channels; pass one at a time");
  }
  if (!view.is_complex()) return finite_values<double>(view, name);
  std::vector<Complex> values = finite_values<Complex>(view, name);
  if (std::any_of(values.begin(), values.end(), [](Complex x) { return x.imag() != 0; })) {
    return values;
  }
  std::vector<double> real(values.size());
  std::transform(values.begin(), values.end(), real.begin(), narrow<double>);
  return real;
}

void throw_infinite_sample(std::uint64_t step, std::size_t channel, std::size_t channels) {
  throw std::invalid_argument("the sample at index " + std::to_string(step) +
                              (channels > 1 ? " of channel " + std::to_string(channel) : "") +
                              " is infinite; mark a missing value with NaN");
}

template <class T>
void require_no_infinity(const T* snapshots, std::size_t steps, std::size_t channels,
                         std::uint64_t first) {
  const std::size_t count = steps * channels * parts<T>;
  const std::size_t found = kernels::convert().find_infinity(doubles(snapshots), count) / parts<T>;
  if (found < steps * channels) {
    throw_infinite_sample(first + found / channels, found % channels, channels);
  }
}

template void require_no_infinity(const double*, std::size_t, std::size_t, std::uint64_t);
template void require_no_infinity(const Complex*, std::size_t, std::size_t, std::uint64_t);
template void gather(const SampleView&, double*, std::size_t);
template void gather(const SampleView&, Complex*, std::size_t);
template void gather_snapshots(const SampleView&, double*);
template void gather_snapshots(const SampleView&, Complex*);
template const double* in_place(const SampleView&);
template const Complex* in_place(const SampleView&);
template std::vector<double> finite_values(const SampleView&, const char*);
template std::vector<Complex> finite_values(const SampleView&, const char*);

}  // namespace koopspec::detail
