#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

namespace koopspec {

using Complex = std::complex<double>;

enum class ScalarType {
  float64,
  float32,
  complex128,
  complex64,
  int8,
  int16,
  int32,
  int64,
  uint8,
  uint16,
  uint32,
  uint64
};

/// The ScalarType of the C++ type T.
template <class T>
constexpr ScalarType scalar_type_of() {
  if constexpr (std::is_same_v<T, double>) {
    return ScalarType::float64;
  } else if constexpr (std::is_same_v<T, float>) {
    return ScalarType::float32;
  } else if constexpr (std::is_same_v<T, Complex>) {
    return ScalarType::complex128;
  } else if constexpr (std::is_same_v<T, std::complex<float>>) {
    return ScalarType::complex64;
  } else {
    static_assert(std::is_integral_v<T> && sizeof(T) <= 8,
                  "samples must be float, double, their std::complex, or integers");
    const auto narrowest = std::is_signed_v<T> ? ScalarType::int8 : ScalarType::uint8;
    const int doublings = (sizeof(T) >= 2) + (sizeof(T) >= 4) + (sizeof(T) >= 8);
    return static_cast<ScalarType>(static_cast<int>(narrowest) + doublings);
  }
}

/// A non-owning view of `count` time steps of `channels` values each, of any numeric type and
/// layout.
///
/// The value of channel c at step i lies at `data + i * time_stride + c * channel_stride`, in
/// bytes. NaN, or a non-zero byte in the mask, is a gap. The library converts the values block by
/// block, and never copies the whole.
struct SampleView {
  const void* data = nullptr;
  ScalarType type = ScalarType::float64;
  std::size_t count = 0;
  std::size_t channels = 1;
  std::ptrdiff_t time_stride = 0;
  std::ptrdiff_t channel_stride = 0;
  /// The values are stored in the other byte order.
  bool byte_swapped = false;
  const std::uint8_t* mask = nullptr;
  std::ptrdiff_t mask_time_stride = 0;
  std::ptrdiff_t mask_channel_stride = 0;

  SampleView() = default;

  /// Packed snapshots: channel c at step i is `values[i * width + c]`.
  template <class T>
  SampleView(const T* values, std::size_t steps, std::size_t width = 1)
      : data(values),
        type(scalar_type_of<T>()),
        count(steps),
        channels(width),
        time_stride(static_cast<std::ptrdiff_t>(width * sizeof(T))),
        channel_stride(sizeof(T)) {}

  /// One channel.
  template <class T>
  SampleView(const std::vector<T>& values) : SampleView(values.data(), values.size()) {}

  bool is_complex() const {
    return type == ScalarType::complex128 || type == ScalarType::complex64;
  }

  /// Steps [first, first + steps).
  SampleView rows(std::size_t first, std::size_t steps) const {
    SampleView part = moved(first, time_stride, mask_time_stride);
    part.count = steps;
    return part;
  }

  /// Channels [first, first + width).
  SampleView columns(std::size_t first, std::size_t width) const {
    SampleView part = moved(first, channel_stride, mask_channel_stride);
    part.channels = width;
    return part;
  }

 private:
  SampleView moved(std::size_t by, std::ptrdiff_t stride, std::ptrdiff_t mask_stride) const {
    const auto distance = static_cast<std::ptrdiff_t>(by);
    SampleView part = *this;
    part.data = static_cast<const char*>(data) + distance * stride;
    if (mask != nullptr) part.mask = mask + distance * mask_stride;
    return part;
  }
};

}  // namespace koopspec
