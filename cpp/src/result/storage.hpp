#pragma once

// The saved form of a spectrum, which docs/formats.md describes.

#include <string>
#include <string_view>

#include "koopspec/spectrum.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// Writes `basis` in place of the verdict's own, which may not have been found yet.
std::string encode_spectrum(const Verdict& verdict, const BasisTable& basis, const Labels& labels);

/// Throws std::invalid_argument unless `bytes` is a whole, sound spectrum of a known version.
/// `source` names the bytes in the message.
Spectrum decode_spectrum(std::string_view bytes, const std::string& source);

/// Checks the first bytes against the file's length before it reads the rest.
Spectrum read_spectrum(const std::string& path);

}  // namespace koopspec::detail
