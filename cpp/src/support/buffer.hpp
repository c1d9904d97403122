#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace koopspec::detail {

/// Asks the system to back a large, still untouched array with huge pages, as NumPy does. First
/// touches and strided passes are then several times cheaper.
void prefer_huge_pages(void* memory, std::size_t bytes);

/// Gives `values` room for `size` of them, with that advice.
template <class T>
void reserve_large(std::vector<T>& values, std::size_t size) {
  if (size <= values.capacity()) return;
  values.reserve(size);
  prefer_huge_pages(values.data(), size * sizeof(T));
}

template <class T>
std::vector<T> zeros(std::size_t size) {
  std::vector<T> values;
  reserve_large(values, size);
  values.resize(size);
  return values;
}

/// A pitch for rows of `count` numbers: an odd number of cache lines, since rows a power of two
/// apart would compete for the same few places in the cache.
constexpr std::size_t staggered(std::size_t count) { return ((count + 7) / 8 | 1U) * 8; }

/// Gives back memory from allocate_block().
struct BlockDeleter {
  std::size_t bytes;
  void operator()(std::byte* memory) const;
};
using Block = std::unique_ptr<std::byte, BlockDeleter>;

/// Uninitialised memory. Some blocks of middling size, 31 MB at most, are kept for the next call:
/// the allocator would return them to the system, and fresh pages cost more than a transform.
Block allocate_block(std::size_t bytes);

/// Uninitialised work space for numbers, aligned to a cache line.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) { reserve(size); }

  /// Makes room for `size` values and returns it. Growing discards the contents.
  T* reserve(std::size_t size) {
    if (size > capacity_) {
      bytes_.reset();
      capacity_ = 0;
      // Aligned by hand, since the allocator's aligned route is several times slower.
      bytes_ = allocate_block(size * sizeof(T) + alignment);
      const std::size_t excess = reinterpret_cast<std::uintptr_t>(bytes_.get()) % alignment;
      data_ = reinterpret_cast<T*>(bytes_.get() + alignment - excess);
      capacity_ = size;
    }
    return data();
  }

  T* data() { return data_; }
  const T* data() const { return data_; }
  T& operator[](std::size_t i) { return data()[i]; }
  const T& operator[](std::size_t i) const { return data()[i]; }

 private:
  static constexpr std::size_t alignment = 64;

  Block bytes_;
  T* data_ = nullptr;
  std::size_t capacity_ = 0;
};

}  // namespace koopspec::detail
