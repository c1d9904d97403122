#pragma once

#include <string>

#include "result/verdict.hpp"

namespace koopspec::detail {

/// The note of a finding, in the units of `labels`.
std::string worded(const Finding& finding, const Labels& labels);

/// Writes a fraction as a percentage that reads 0% or 100% only if it is exactly that.
std::string percent(double fraction);

}  // namespace koopspec::detail
