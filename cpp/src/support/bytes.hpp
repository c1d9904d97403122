#pragma once

// The little-endian words and the checksum that the file formats share.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace koopspec::detail {

template <class Word>
Word read_word(const char* from) {
  Word word;
  std::memcpy(&word, from, sizeof word);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  std::reverse(reinterpret_cast<char*>(&word), reinterpret_cast<char*>(&word + 1));
#endif
  return word;
}

/// Swapping is its own inverse, so reading a word's own bytes puts them in the file's order.
template <class Word>
void append_word(std::string& bytes, Word word) {
  const auto stored = read_word<Word>(reinterpret_cast<const char*>(&word));
  bytes.append(reinterpret_cast<const char*>(&stored), sizeof stored);
}

/// CRC-32 as in zlib and PNG.
std::uint32_t crc32(std::string_view bytes);
constexpr std::size_t checksum_size = sizeof(std::uint32_t);

}  // namespace koopspec::detail
