#include "support/decimal.hpp"

#include <iomanip>
#include <locale>
#include <sstream>

namespace koopspec::detail {
namespace {

std::stringstream classic_stream(std::string_view text = "") {
  std::stringstream stream{std::string(text)};
  stream.imbue(std::locale::classic());
  return stream;
}

}  // namespace

std::string with_digits(double value, int significant_digits) {
  std::stringstream stream = classic_stream();
  stream << std::setprecision(significant_digits) << value;
  return stream.str();
}

std::string with_decimals(double value, int decimals) {
  std::stringstream stream = classic_stream();
  stream << std::fixed << std::setprecision(decimals) << value;
  return stream.str();
}

std::optional<double> parse_decimal(std::string_view text) {
  std::stringstream stream = classic_stream(text);
  double value = 0;
  if (stream >> value && stream.eof()) return value;
  return std::nullopt;
}

}  // namespace koopspec::detail
