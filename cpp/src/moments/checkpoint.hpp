#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "moments/stream_state.hpp"

namespace koopspec::detail {

/// The format is described in docs/formats.md.
std::string encode_checkpoint(const StreamState& state);

/// Throws std::invalid_argument unless `bytes` is a whole, sound checkpoint of a known version.
StreamState decode_checkpoint(std::string_view bytes, SumsKind kind = SumsKind::each_channel);

/// Checks the header against the file's length before it reads the rest.
StreamState read_checkpoint(const std::string& path, SumsKind kind = SumsKind::each_channel);

}  // namespace koopspec::detail
