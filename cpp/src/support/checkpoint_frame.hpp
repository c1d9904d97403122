#pragma once

// What every checkpoint of docs/formats.md shares: a header of 72 bytes with a checksum of its
// own, a body of little-endian words, and the body's checksum.

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "support/bytes.hpp"

namespace koopspec::detail {

/// One kind of checkpoint, and the newest version of it that this library reads and writes.
struct CheckpointKind {
  std::string_view magic;
  std::uint32_t version;
  std::string_view owner;
};

constexpr CheckpointKind moment_checkpoint{"KOOPSPEC", 1, "MomentAccumulator"};
constexpr CheckpointKind cross_checkpoint{"KOOPCROS", 1, "CrossMomentAccumulator"};
constexpr CheckpointKind mode_checkpoint{"KOOPMODE", 2, "ModeAccumulator"};
constexpr CheckpointKind monitor_checkpoint{"KOOPMONI", 1, "Monitor"};

struct CheckpointHeader {
  std::uint32_t flags;
  std::array<std::uint64_t, 6> fields;
};

/// The header's bytes, with room for a body of `words` 8-byte words.
std::string begin_checkpoint(const CheckpointKind& kind, const CheckpointHeader& header,
                             std::uint64_t words);
/// Appends the checksum of the body.
void end_checkpoint(std::string& bytes);

// The functions below throw std::invalid_argument for a truncated, corrupt or newer checkpoint.

/// The header, from the first bytes of a checkpoint that is `length` bytes long.
CheckpointHeader read_checkpoint_header(const CheckpointKind& kind, std::string_view start,
                                        std::uint64_t length);
/// Requires that `length` bytes are a whole checkpoint with a body of `words` 8-byte words.
void require_checkpoint_length(std::uint64_t length, std::uint64_t words);
/// The body of a checkpoint whose header and length have passed.
std::string_view checkpoint_body(std::string_view bytes);
[[noreturn]] void refuse_corrupt(const std::string& evidence);

/// Reads the words of a body in turn, and refuses to read past its end.
class WordReader {
 public:
  explicit WordReader(std::string_view body) : rest_(body) {}

  template <class Word>
  Word next() {
    if (rest_.size() < sizeof(Word)) refuse_corrupt("its contents outrun its length");
    const auto word = read_word<Word>(&rest_.front());
    rest_.remove_prefix(sizeof word);
    return word;
  }

  template <class... Words>
  void read(Words&... words) {
    ((words = next<Words>()), ...);
  }

 private:
  std::string_view rest_;
};

/// The bytes of a file. `check(start, length)` judges its header before the rest is read.
std::string read_checkpoint_file(const std::string& path,
                                 const std::function<void(std::string_view, std::uint64_t)>& check);

}  // namespace koopspec::detail
