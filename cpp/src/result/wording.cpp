#include "result/wording.hpp"

#include <cmath>
#include <stdexcept>
#include <string_view>

#include "support/decimal.hpp"

namespace koopspec::detail {
namespace {

std::string with_thousands(double count) {
  std::string text = with_decimals(count, 0);
  const std::size_t sign = count < 0 ? 1 : 0;
  for (std::size_t end = text.size(); end > 3 + sign; end -= 3) text.insert(end - 3, ",");
  return text;
}

/// Three significant digits, or all before the point if that spares an exponent.
std::string rounded(double value) {
  const bool is_long = std::abs(value) >= 999.5 && std::abs(value) < 1e9;
  return is_long ? with_thousands(value) : with_digits(value, 3);
}

std::string written_as(std::string_view style, double value, const Labels& labels) {
  if (style == "count") return with_thousands(value);
  if (style == "integer") return with_decimals(value, 0);
  if (style == "number") return rounded(value);
  if (style == "percent") return percent(value);
  if (style == "frequency") return with_digits(value / labels.dt, 4) + " " + labels.frequency_unit;
  if (style == "precise_frequency")
    return with_digits(value / labels.dt, 7) + " " + labels.frequency_unit;
  if (style == "precise_duration")
    return with_digits(value * labels.dt, 7) + " " + labels.period_unit;
  if (style == "duration") return rounded(value * labels.dt) + " " + labels.period_unit;
  throw std::logic_error("a finding has the unknown placeholder {" + std::string(style) + "}");
}

}  // namespace

std::string worded(const Finding& finding, const Labels& labels) {
  if (finding.is_worded) return finding.text;
  std::string note;
  std::string_view rest = finding.text;
  for (std::size_t next = 0; rest.find('{') != std::string_view::npos; ++next) {
    const std::size_t open = rest.find('{'), close = rest.find('}');
    note += rest.substr(0, open);
    note += written_as(rest.substr(open + 1, close - open - 1), finding.numbers.at(next), labels);
    rest.remove_prefix(close + 1);
  }
  return note += rest;
}

std::string percent(double fraction) {
  if (fraction > 0 && fraction < 0.001) return "under 0.1%";
  if (fraction > 0.999 && fraction < 1) return "over 99.9%";
  const bool is_whole = (fraction >= 0.1 && fraction <= 0.99) || fraction == 0 || fraction == 1;
  return with_decimals(100 * fraction, is_whole ? 0 : 1) + "%";
}

}  // namespace koopspec::detail
