#include "result/json.hpp"

#include <charconv>
#include <stdexcept>

#include "support/decimal.hpp"

namespace koopspec::detail {
namespace {

constexpr std::string_view escape_letters = "\"\\/bfnrt";
constexpr std::string_view escaped_characters = "\"\\/\b\f\n\r\t";
/// This bounds the recursion on a corrupt file.
constexpr int deepest_nesting = 32;

[[noreturn]] void refuse_json(std::string_view expected) {
  throw std::invalid_argument("wrong header: " + std::string(expected) + " is missing");
}

void append_utf8(std::string& text, std::uint32_t code) {
  const std::uint32_t following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  const std::uint32_t marker = following == 0 ? 0 : 0xff80U >> following;
  text += static_cast<char>(marker | code >> (6 * following));
  for (std::uint32_t i = following; i > 0; --i) {
    text += static_cast<char>(0x80U | (code >> (6 * (i - 1)) & 0x3fU));
  }
}

template <class Integer>
Integer whole_number(std::string_view digits, int base) {
  Integer value = 0;
  const char* const end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(end - digits.size(), end, value, base);
  if (error != std::errc() || stop != end) refuse_json("a whole number");
  return value;
}

}  // namespace

std::string to_json(bool value) { return value ? "true" : "false"; }

std::string to_json(std::uint64_t value) { return std::to_string(value); }

std::string to_json(double value) {
  const std::string text = with_digits(value, 17);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string to_json(const std::string& value) {
  std::string text = "\"";
  for (const char character : value) {
    const auto code = static_cast<unsigned char>(character);
    if (code < 0x20) {
      text += {'\\', 'u', '0', '0', "01"[code / 16], "0123456789abcdef"[code % 16]};
    } else {
      if (character == '"' || character == '\\') text += '\\';
      text += character;
    }
  }
  return text + '"';
}

std::string_view JsonReader::take_while(std::string_view allowed) {
  const std::string_view taken = rest_.substr(0, rest_.find_first_not_of(allowed));
  rest_.remove_prefix(taken.size());
  return taken;
}

void JsonReader::skip_blanks() { take_while(" \t\n\r"); }

bool JsonReader::next_is(std::string_view token) {
  skip_blanks();
  return rest_.substr(0, token.size()) == token;
}

bool JsonReader::accept(std::string_view token) {
  if (!next_is(token)) return false;
  rest_.remove_prefix(token.size());
  return true;
}

void JsonReader::expect(std::string_view token) {
  if (!accept(token)) refuse_json(token);
}

void JsonReader::expect_end() {
  skip_blanks();
  if (!rest_.empty()) refuse_json("its end");
}

char JsonReader::take() {
  if (rest_.empty()) refuse_json("the end of a string");
  const char character = rest_.front();
  rest_.remove_prefix(1);
  return character;
}

std::uint32_t JsonReader::code_unit() {
  const std::string digits{take(), take(), take(), take()};
  return whole_number<std::uint32_t>(digits, 16);
}

/// Reads what follows \u. Half of a surrogate pair is kept as it is, since Python's text may hold
/// one.
std::uint32_t JsonReader::code_point() {
  const std::uint32_t high = code_unit();
  if (high >> 10U != 0xd800U >> 10U || rest_.substr(0, 2) != "\\u") return high;
  JsonReader ahead(rest_.substr(2));
  const std::uint32_t low = ahead.code_unit();
  if (low >> 10U != 0xdc00U >> 10U) return high;
  rest_ = ahead.rest_;
  return 0x10000 + ((high & 0x3ffU) << 10U) + (low & 0x3ffU);
}

void JsonReader::read(bool& value) {
  value = accept("true");
  if (!value && !accept("false")) refuse_json("true or false");
}

void JsonReader::read(std::uint64_t& value) {
  skip_blanks();
  value = whole_number<std::uint64_t>(take_while("0123456789"), 10);
}

void JsonReader::read(double& value) {
  skip_blanks();
  const std::optional<double> number = parse_decimal(take_while("0123456789+-.eE"));
  if (!number) refuse_json("a number");
  value = *number;
}

void JsonReader::read(std::string& value) {
  expect("\"");
  value.clear();
  for (char character = take(); character != '"'; character = take()) {
    if (character != '\\') {
      value += character;
    } else if (const char letter = take(); letter == 'u') {
      append_utf8(value, code_point());
    } else {
      const std::size_t index = escape_letters.find(letter);
      if (index == std::string_view::npos) refuse_json("an escape letter");
      value += escaped_characters[index];
    }
  }
}

void JsonReader::read_list(const std::function<void()>& read_item) {
  expect("[");
  if (accept("]")) return;
  do {
    read_item();
  } while (accept(","));
  expect("]");
}

void JsonReader::read_object(const std::function<void(const std::string&)>& read_value) {
  expect("{");
  if (accept("}")) return;
  do {
    std::string key;
    read(key);
    expect(":");
    read_value(key);
  } while (accept(","));
  expect("}");
}

void JsonReader::skip(int depth) {
  if (depth > deepest_nesting) refuse_json("the end of a deep nest");
  if (accept("null") || accept("true") || accept("false")) return;
  if (next_is("[")) return read_list([&] { skip(depth + 1); });
  if (next_is("{")) return read_object([&](const std::string&) { skip(depth + 1); });
  std::string text;
  double number = 0;
  next_is("\"") ? read(text) : read(number);
}

}  // namespace koopspec::detail
