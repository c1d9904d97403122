#include "moments/checkpoint.hpp"

#include <array>
#include <cmath>

#include "support/checkpoint_frame.hpp"

namespace koopspec::detail {
namespace {

constexpr std::uint32_t complex_flag = 1;
constexpr std::uint32_t first_ended_flag = 2;

const CheckpointKind& checkpoint_kind(SumsKind kind) {
  return kind == SumsKind::cross ? cross_checkpoint : moment_checkpoint;
}

/// The number of doubles in the head, the tail and the sums.
std::array<std::size_t, 3> section_sizes(const StreamState& s) {
  return {s.head_steps() * s.snapshot_size(), s.tail_steps() * s.snapshot_size(),
          s.channels * s.sums_size()};
}

std::uint64_t body_words(const StreamState& state) {
  const auto sizes = section_sizes(state);
  return sizes[0] + sizes[1] + sizes[2];
}

/// The state without its arrays, from the first bytes of a checkpoint that is `length` bytes long.
StreamState decode_header(std::string_view start, std::uint64_t length, SumsKind kind) {
  const auto [flags, fields] = read_checkpoint_header(checkpoint_kind(kind), start, length);
  StreamState s{fields[0], fields[1], (flags & complex_flag) != 0 ? Field::complex : Field::real};
  s.kind = kind;
  s.count = fields[2];
  s.first_length = fields[3];
  s.current_length = fields[4];
  s.finished = fields[5];
  s.has_first_ended = (flags & first_ended_flag) != 0;
  const bool lengths_agree =
      s.count <= max_stream_count && s.first_length <= s.count && s.finished <= s.count &&
      (s.has_first_ended
           ? s.current_length <= s.count - s.first_length && (s.first_length == 0 || s.finished > 0)
           : s.current_length == s.first_length);
  if (flags > (complex_flag | first_ended_flag) || !lengths_agree ||
      !(kind == SumsKind::cross ? is_allowed_cross_shape : is_allowed_shape)(s.order, s.channels)) {
    refuse_corrupt("its header contradicts itself");
  }
  require_checkpoint_length(length, body_words(s));
  return s;
}

}  // namespace

std::string encode_checkpoint(const StreamState& state) {
  const CheckpointHeader header{(state.field == Field::complex ? complex_flag : 0) |
                                    (state.has_first_ended ? first_ended_flag : 0),
                                {state.order, state.channels, state.count, state.first_length,
                                 state.current_length, state.finished}};
  std::string bytes = begin_checkpoint(checkpoint_kind(state.kind), header, body_words(state));
  const auto sizes = section_sizes(state);
  const std::array sections = {&state.head, &state.tail, &state.sums};
  for (std::size_t i = 0; i < sections.size(); ++i) {
    for (std::size_t j = 0; j < sizes[i]; ++j) append_word(bytes, (*sections[i])[j]);
  }
  end_checkpoint(bytes);
  return bytes;
}

StreamState decode_checkpoint(std::string_view bytes, SumsKind kind) {
  StreamState state = decode_header(bytes, bytes.size(), kind);
  const std::string_view body = checkpoint_body(bytes);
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
  const auto check = [kind](std::string_view start, std::uint64_t length) {
    decode_header(start, length, kind);
  };
  return decode_checkpoint(read_checkpoint_file(path, check), kind);
}

}  // namespace koopspec::detail
