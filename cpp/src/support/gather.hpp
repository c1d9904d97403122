#pragma once

#include <cstddef>
#include <cstdint>
#include <variant>
#include <vector>

#include "koopspec/sample_view.hpp"

namespace koopspec::detail {

/// Converts `view` to T (double or Complex), with NaN at masked values. Channel c at step i goes to
/// out[c * pitch + i]. Take the piece that you want with rows() and columns(); when the channels
/// lie side by side in memory, take eight or more at once. Allocates nothing.
template <class T>
void gather(const SampleView& view, T* out, std::size_t pitch);

/// The same, snapshot by snapshot: channel c at step i goes to out[i * view.channels + c].
template <class T>
void gather_snapshots(const SampleView& view, T* out);

/// The first channel of `view` as it lies in memory, or null if it needs gather().
template <class T>
const T* in_place(const SampleView& view);

/// A short array of parameters, such as moments, one channel after another. Throws
/// std::invalid_argument, with `name` in the message, if it is empty or a value is not finite.
template <class T>
std::vector<T> finite_values(const SampleView& view, const char* name);

/// finite_values() of a single channel: real if no value has an imaginary part.
std::variant<std::vector<double>, std::vector<Complex>> finite_sequence(const SampleView& view,
                                                                        const char* name);

/// Throws the error for an infinite sample. `channels` is the width of the whole record.
[[noreturn]] void throw_infinite_sample(std::uint64_t step, std::size_t channel,
                                        std::size_t channels);

/// Throws that error if `steps` packed snapshots, the first of them step `first`, call for it.
template <class T>
void require_no_infinity(const T* snapshots, std::size_t steps, std::size_t channels,
                         std::uint64_t first);

}  // namespace koopspec::detail
