#pragma once

// Numbers as text, with a decimal point whatever the host program's locale.

#include <optional>
#include <string>
#include <string_view>

namespace koopspec::detail {

/// Writes as printf's %g does.
std::string with_digits(double value, int significant_digits = 6);
/// Writes as printf's %f does.
std::string with_decimals(double value, int decimals);
/// Returns the finite number that all of `text` spells, if there is one.
std::optional<double> parse_decimal(std::string_view text);

}  // namespace koopspec::detail
