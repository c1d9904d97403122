#include "support/buffer.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace koopspec::detail {
namespace {

// A sanitizer must see the true size and lifetime of each block.
#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t block_classes = 0;
#else
constexpr std::size_t block_classes = 6;
#endif
constexpr std::size_t smallest_kept_block = std::size_t{1} << 17U;
constexpr std::size_t most_kept_of_a_class = std::size_t{1} << 23U;
// Many arrays are a power of two and a little more.
constexpr std::size_t block_slack = 1024;

/// The spare blocks of one size. There is no lock, which a fork() could leave held.
struct SpareBlocks {
  std::size_t bytes = 0;
  std::atomic<std::byte*>* slots = nullptr;
  std::size_t count = 0;
};

/// Those that serve a request; there are no slots if it is too small or too large.
SpareBlocks spares_for(std::size_t bytes) {
  static std::array<std::array<std::atomic<std::byte*>, 8>, block_classes> classes{};
  std::size_t size = smallest_kept_block;
  if (bytes < size / 2) return {bytes};
  for (auto& slots : classes) {
    if (bytes <= size + block_slack)
      return {size + block_slack, slots.data(),
              std::min(slots.size(), most_kept_of_a_class / size)};
    size *= 2;
  }
  return {bytes};
}

}  // namespace

Block allocate_block(std::size_t bytes) {
  const SpareBlocks spares = spares_for(bytes);
  for (std::size_t i = 0; i < spares.count; ++i) {
    if (std::byte* memory = spares.slots[i].exchange(nullptr)) return {memory, {bytes}};
  }
  Block block(new std::byte[spares.bytes], {bytes});
  prefer_huge_pages(block.get(), bytes);
  return block;
}

void BlockDeleter::operator()(std::byte* memory) const {
  const SpareBlocks spares = spares_for(bytes);
  // The latest block goes first, as it is the likeliest to be in the cache.
  for (std::size_t i = 0; i < spares.count && memory != nullptr; ++i)
    memory = spares.slots[i].exchange(memory);
  delete[] memory;
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = 4096;
  if (bytes < (std::size_t{4} << 20)) return;
  const std::size_t skipped = page - reinterpret_cast<std::uintptr_t>(memory) % page;
  madvise(static_cast<char*>(memory) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

}  // namespace koopspec::detail
