#include "moments/checkpoint.hpp"

#include <array>
#include <stdexcept>

#include "support/bytes.hpp"
#include "support/files.hpp"

namespace koopspec::detail {
namespace {

constexpr std::string_view magic_of(SumsKind kind) {
  return kind == SumsKind::cross ? "KOOPCROS" : "KOOPSPEC";
}

constexpr std::uint32_t format_version = 1;
constexpr std::uint32_t complex_flag = 1;
constexpr std::uint32_t first_ended_flag = 2;
constexpr std::size_t header_size = 72;

[[noreturn]] void refuse(const std::string& reason) {
  throw std::invalid_argument("the checkpoint " + reason);
}

[[noreturn]] void refuse_corrupt(const std::string& evidence) {
  refuse("is corrupt (" + evidence + "); restore it from a copy");
}

/// The number of doubles in the head, the tail and the sums.
std::array<std::size_t, 3> section_sizes(const StreamState& s) {
  return {s.head_steps() * s.snapshot_size(), s.tail_steps() * s.snapshot_size(),
          s.channels * s.sums_size()};
}

std::uint64_t encoded_size(const StreamState& state) {
  const auto sizes = section_sizes(state);
  return header_size + sizeof(double) * (sizes[0] + sizes[1] + sizes[2]) + checksum_size;
}

/// The state without its arrays, from the first bytes of a checkpoint that is `length` bytes long.
StreamState decode_header(std::string_view start, std::uint64_t length, SumsKind kind) {
  const bool is_cross = kind == SumsKind::cross;
  const std::string_view magic = magic_of(kind);
  if (start.substr(0, magic.size()) ==
      magic_of(is_cross ? SumsKind::each_channel : SumsKind::cross)) {
    refuse(is_cross ? "holds no cross moments; open it as a MomentAccumulator"
                    : "holds cross moments; open it as a CrossMomentAccumulator");
  }
  if (start.substr(0, magic.size()) != magic.substr(0, start.size())) {
    throw std::invalid_argument("this is not a koopspec checkpoint: it does not begin with " +
                                std::string(magic));
  }
  const auto word32 = [&](std::size_t at) { return read_word<std::uint32_t>(start.data() + at); };
  const auto word64 = [&](std::size_t at) { return read_word<std::uint64_t>(start.data() + at); };
  if (start.size() >= 12 && word32(8) > format_version) {
    refuse("has format version " + std::to_string(word32(8)) + ", newer than the version " +
           std::to_string(format_version) + " that this koopspec reads; upgrade koopspec");
  }
  if (start.size() < header_size) {
    refuse("is truncated: it has " + std::to_string(length) + " bytes, less than its header");
  }
  if (word64(64) != crc32(start.substr(0, 64))) refuse_corrupt("its header's checksum is wrong");

  const std::uint32_t flags = word32(12);
  StreamState s{word64(16), word64(24), (flags & complex_flag) != 0 ? Field::complex : Field::real};
  s.kind = kind;
  s.count = word64(32);
  s.first_length = word64(40);
  s.current_length = word64(48);
  s.finished = word64(56);
  s.has_first_ended = (flags & first_ended_flag) != 0;
  const bool lengths_agree =
      s.count <= max_stream_count && s.first_length <= s.count && s.finished <= s.count &&
      (s.has_first_ended
           ? s.current_length <= s.count - s.first_length && (s.first_length == 0 || s.finished > 0)
           : s.current_length == s.first_length);
  if (word32(8) == 0 || flags > (complex_flag | first_ended_flag) || !lengths_agree ||
      !(is_cross ? is_allowed_cross_shape : is_allowed_shape)(s.order, s.channels)) {
    refuse_corrupt("its header contradicts itself");
  }
  const std::uint64_t expected = encoded_size(s);
  const std::string sizes =
      std::to_string(length) + " bytes instead of " + std::to_string(expected);
  if (length < expected) refuse("is truncated: it has " + sizes);
  if (length > expected) refuse_corrupt("it has " + sizes);
  return s;
}

}  // namespace

std::string encode_checkpoint(const StreamState& state) {
  std::string bytes(magic_of(state.kind));
  bytes.reserve(encoded_size(state));
  append_word(bytes, format_version);
  append_word(bytes, (state.field == Field::complex ? complex_flag : 0) |
                         (state.has_first_ended ? first_ended_flag : 0));
  for (const std::uint64_t word :
       {std::uint64_t{state.order}, std::uint64_t{state.channels}, state.count, state.first_length,
        state.current_length, state.finished}) {
    append_word(bytes, word);
  }
  append_word<std::uint64_t>(bytes, crc32(bytes));
  const auto sizes = section_sizes(state);
  const std::array sections = {&state.head, &state.tail, &state.sums};
  for (std::size_t i = 0; i < sections.size(); ++i) {
    for (std::size_t j = 0; j < sizes[i]; ++j) append_word(bytes, (*sections[i])[j]);
  }
  append_word(bytes, crc32(std::string_view(bytes).substr(header_size)));
  return bytes;
}

StreamState decode_checkpoint(std::string_view bytes, SumsKind kind) {
  StreamState state = decode_header(bytes, bytes.size(), kind);
  const std::string_view body =
      bytes.substr(header_size, bytes.size() - header_size - checksum_size);
  if (crc32(body) != read_word<std::uint32_t>(bytes.data() + header_size + body.size())) {
    refuse_corrupt("its checksum is wrong");
  }
  const auto sizes = section_sizes(state);
  const std::array sections = {&state.head, &state.tail, &state.sums};
  std::size_t at = 0;
  for (std::size_t i = 0; i < sections.size(); ++i) {
    sections[i]->resize(sizes[i]);
    for (double& value : *sections[i]) {
      value = read_word<double>(body.data() + at);
      at += sizeof value;
      if (sections[i] != &state.sums && std::isinf(value)) refuse_corrupt("a sample is infinite");
    }
  }
  return state;
}

StreamState read_checkpoint(const std::string& path, SumsKind kind) {
  InputFile file(path);
  std::string bytes;
  file.append_to(bytes, header_size);
  decode_header(bytes, file.size(), kind);
  file.append_to(bytes, file.size() - header_size);
  return decode_checkpoint(bytes, kind);
}

}  // namespace koopspec::detail
