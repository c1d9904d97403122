#pragma once

#include <string>
#include <string_view>

#include "projection/mode_sums.hpp"

namespace koopspec::detail {

/// The format is described in docs/formats.md.
std::string encode_mode_checkpoint(const ModeSums& sums);

/// Throws std::invalid_argument unless `bytes` is a whole, sound checkpoint of a known version.
ModeSums decode_mode_checkpoint(std::string_view bytes);

/// Checks the header against the file's length before it reads the rest.
ModeSums read_mode_checkpoint(const std::string& path);

}  // namespace koopspec::detail
