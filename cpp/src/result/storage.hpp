#pragma once

// The saved form of a spectrum, which docs/results.md describes.

#include <string>
#include <string_view>

#include "koopspec/spectrum.hpp"

namespace koopspec::detail {

std::string encode_spectrum(const Verdict& verdict, const Labels& labels);

/// Throws std::invalid_argument unless `bytes` is a whole, sound spectrum of a known version.
/// `source` names the bytes in the message.
Spectrum decode_spectrum(std::string_view bytes, const std::string& source);

/// Checks the first bytes against the file's length before it reads the rest.
Spectrum read_spectrum(const std::string& path);

}  // namespace koopspec::detail
