#include "support/checkpoint_frame.hpp"

#include <stdexcept>

#include "support/files.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t header_size = 72;

std::uint64_t checkpoint_size(std::uint64_t words) {
  return header_size + 8 * words + checksum_size;
}

[[noreturn]] void refuse_checkpoint(const std::string& reason) {
  throw std::invalid_argument("the checkpoint " + reason);
}

void require_magic(const CheckpointKind& kind, std::string_view start) {
  const std::string_view found = start.substr(0, kind.magic.size());
  if (found == kind.magic.substr(0, start.size())) return;
  for (const CheckpointKind& other :
       {moment_checkpoint, cross_checkpoint, mode_checkpoint, monitor_checkpoint}) {
    if (found != other.magic) continue;
    refuse_checkpoint("is not that of a " + std::string(kind.owner) + "; open it as a " +
                      std::string(other.owner));
  }
  throw std::invalid_argument("this is not a koopspec checkpoint: it does not begin with " +
                              std::string(kind.magic));
}

}  // namespace

std::string begin_checkpoint(const CheckpointKind& kind, const CheckpointHeader& header,
                             std::uint64_t words) {
  std::string bytes(kind.magic);
  bytes.reserve(checkpoint_size(words));
  append_word(bytes, kind.version);
  append_word(bytes, header.flags);
  for (const std::uint64_t field : header.fields) append_word(bytes, field);
  append_word<std::uint64_t>(bytes, crc32(bytes));
  return bytes;
}

void end_checkpoint(std::string& bytes) {
  append_word(bytes, crc32(std::string_view(bytes).substr(header_size)));
}

CheckpointHeader read_checkpoint_header(const CheckpointKind& kind, std::string_view start,
                                        std::uint64_t length) {
  require_magic(kind, start);
  const auto word32 = [&](std::size_t at) { return read_word<std::uint32_t>(start.data() + at); };
  const auto word64 = [&](std::size_t at) { return read_word<std::uint64_t>(start.data() + at); };
  if (start.size() >= 12 && word32(8) > kind.version) {
    refuse_checkpoint("has format version " + std::to_string(word32(8)) +
                      ", newer than the version " + std::to_string(kind.version) +
                      " that this koopspec reads; upgrade koopspec");
  }
  if (start.size() < header_size) {
    refuse_checkpoint("is truncated: it has " + std::to_string(length) +
                      " bytes, less than its header");
  }
  if (word64(64) != crc32(start.substr(0, 64))) refuse_corrupt("its header's checksum is wrong");
  if (word32(8) == 0) refuse_corrupt("its header contradicts itself");
  CheckpointHeader header{word32(12), {}};
  for (std::size_t i = 0; i < header.fields.size(); ++i) header.fields[i] = word64(16 + 8 * i);
  return header;
}

void require_checkpoint_length(std::uint64_t length, std::uint64_t words) {
  const std::uint64_t expected = checkpoint_size(words);
  const std::string sizes =
      std::to_string(length) + " bytes instead of " + std::to_string(expected);
  if (length < expected) refuse_checkpoint("is truncated: it has " + sizes);
  if (length > expected) refuse_corrupt("it has " + sizes);
}

std::string_view checkpoint_body(std::string_view bytes) {
  const std::string_view body =
      bytes.substr(header_size, bytes.size() - header_size - checksum_size);
  if (crc32(body) != read_word<std::uint32_t>(bytes.data() + header_size + body.size())) {
    refuse_corrupt("its checksum is wrong");
  }
  return body;
}

void refuse_corrupt(const std::string& evidence) {
  refuse_checkpoint("is corrupt (" + evidence + "); restore it from a copy");
}

std::string read_checkpoint_file(
    const std::string& path, const std::function<void(std::string_view, std::uint64_t)>& check) {
  InputFile file(path);
  std::string bytes;
  file.append_to(bytes, header_size);
  check(bytes, file.size());
  file.append_to(bytes, file.size() - header_size);
  return bytes;
}

}  // namespace koopspec::detail
