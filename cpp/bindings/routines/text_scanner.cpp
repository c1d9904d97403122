#include "routines/text_scanner.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <string>

namespace koopspec::text {
namespace {

using std::size_t;
using std::string_view;

constexpr size_t none = string_view::npos;
constexpr size_t max_cell = 64;          // No number or date is longer.
constexpr size_t max_quoted = 1U << 16;  // A quote that stays open for longer is a stray one.
constexpr size_t max_values = 1U << 21;  // The most that one call of scan returns.

bool is_blank(char c) { return c == ' ' || c == '\t'; }

string_view trimmed(string_view cell) {
  while (!cell.empty() && is_blank(cell.front())) cell.remove_prefix(1);
  while (!cell.empty() && is_blank(cell.back())) cell.remove_suffix(1);
  return cell;
}

struct Record {
  size_t end = none;  ///< Stays `none` if the end depends on text that is still to come.
  size_t cells = 0;
  size_t lines = 1;
  bool is_bare = true;
};

class Tokenizer {
 public:
  Tokenizer(string_view text, char delimiter, bool is_final)
      : text_(text), delimiter_(delimiter), is_final_(is_final) {}

  /// Cuts the record at `begin`, keeps as many cells as `cells` has room for, and counts them.
  Record cut(size_t begin, std::vector<string_view>& cells) const {
    Record record;
    const auto add = [&](const char* first, size_t size) {
      if (record.cells < cells.size()) cells[record.cells] = {first, size};
      ++record.cells;
      record.is_bare &= size == 0;
    };
    for (size_t at = begin;; ++at) {
      at = skip_padding(at);
      const size_t close = at < text_.size() && text_[at] == '"' ? closing_quote(at) : at;
      if (close == none) return record;
      if (close != at) {
        const string_view quoted = text_.substr(at + 1, close - at - 1);
        record.lines += static_cast<size_t>(std::count(quoted.begin(), quoted.end(), '\n'));
        const string_view cell = trimmed(quoted);
        add(cell.data(), cell.size());
        at = delimiter_ == ' ' ? close + 1 : skip_padding(close + 1);
      } else {
        const size_t first = std::exchange(at, cell_end(at));
        string_view cell(text_.data() + first, at - first);
        cell = delimiter_ == ' ' ? without_brackets(cell) : trimmed(cell);
        if (delimiter_ != ' ' || !cell.empty()) add(cell.data(), cell.size());
      }
      if (at == text_.size() || text_[at] == '\n') {
        if (at < text_.size() || is_final_) record.end = at;
        return record;
      }
    }
  }

  size_t skip_padding(size_t at) const {
    while (at < text_.size() && (text_[at] == ' ' || (text_[at] == '\t' && delimiter_ != '\t')))
      ++at;
    return at;
  }

 private:
  size_t cell_end(size_t at) const {
    const char other = delimiter_ == ' ' ? '\t' : delimiter_;
    for (; at < text_.size(); ++at) {
      const char c = text_[at];
      if (c == delimiter_ || c == other || c == '\n') break;
    }
    return at;
  }

  /// The quote that closes the one at `at`; `at` itself if that one is only a character.
  size_t closing_quote(size_t at) const {
    const string_view reach = text_.substr(0, at + max_quoted);
    for (size_t close = reach.find('"', at + 1); close != none;
         close = reach.find('"', close + 2)) {
      if (reach.substr(close + 1, 1) == "\"") continue;
      const size_t next = delimiter_ == ' ' ? close + 1 : skip_padding(close + 1);
      return cell_end(next) == next ? close : at;
    }
    return is_final_ || reach.size() < text_.size() ? at : none;
  }

  /// A lone "(12.5)" stays as it is: it may be a unit, a complex number or a negative amount.
  static string_view without_brackets(string_view cell) {
    if (cell.empty() || (cell.front() != '(' && cell.back() != ')')) return cell;
    const size_t first = cell.find_first_not_of('(');
    if (first == none) return {};
    const size_t last = cell.find_last_not_of(')');
    if (last == none) return {};
    return first > 0 && last + 1 < cell.size() ? cell : cell.substr(first, last + 1 - first);
  }

  string_view text_;
  char delimiter_;
  bool is_final_;
};

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The value of a finite number in C's notation, or NaN.
double convert(string_view digits) {
  double value = 0;
#if defined(__cpp_lib_to_chars)
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (error != std::errc{} || end != digits.data() + digits.size()) return not_a_number;
#else
  // libc++ long had from_chars for integers only. Under a locale with a decimal comma, strtod stops
  // early, and the cell is merely left to the caller.
  if (digits.empty() || digits.find_first_not_of("0123456789+-.eE") != none) return not_a_number;
  const std::string terminated(digits);
  char* end = nullptr;
  value = std::strtod(terminated.c_str(), &end);
  if (end != terminated.c_str() + terminated.size()) return not_a_number;
#endif
  return std::isfinite(value) ? value : not_a_number;
}

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// A double holds these powers of ten exactly, as it does any 15 digits, so that one product or
// quotient of the two rounds correctly.
constexpr std::array<double, 23> powers = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                           1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                           1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr size_t exact_digits = 15;

/// Appends the digits at `at` to `value`, which may wrap around, and returns where they end.
inline const char* read_digits(const char* at, const char* end, std::uint64_t& value) {
  for (; at != end && is_digit(*at); ++at) value = (10 * value) + static_cast<unsigned>(*at - '0');
  return at;
}

bool is_exponent(char c) { return c == 'e' || c == 'E' || c == 'd' || c == 'D'; }

struct Number {
  double value;
  const char* end;
};

/// Finishes a number that has an exponent or many digits. `mantissa` is its text up to any
/// exponent, with `whole` digits before the mark and `fraction` after it, which together make
/// `digits`.
[[gnu::noinline]] Number read_long_number(string_view mantissa, const char* end, size_t whole,
                                          size_t fraction, std::uint64_t digits) {
  const char* const letter = mantissa.data() + mantissa.size();
  const char* at = letter;
  if (at != end && is_exponent(*at)) {
    ++at;
    const bool is_negative = at != end && *at == '-';
    const char* const first = at + static_cast<int>(at != end && (*at == '-' || *at == '+'));
    std::uint64_t stated = 0;
    at = read_digits(first, end, stated);
    if (whole + fraction <= exact_digits && at != first && at - first <= 3) {
      const int power =
          ((is_negative ? -1 : 1) * static_cast<int>(stated)) - static_cast<int>(fraction);
      if (const auto place = static_cast<size_t>(std::abs(power)); place < powers.size()) {
        const auto exact = static_cast<double>(digits);
        return {power < 0 ? exact / powers[place] : exact * powers[place], at};
      }
    }
  }
  const auto size = static_cast<size_t>(at - mantissa.data());
  if (size > max_cell) return {not_a_number, at};
  const bool has_comma = whole != mantissa.size() && mantissa[whole] == ',';
  if (!has_comma && (letter == at || *letter == 'e' || *letter == 'E')) {
    return {convert({letter - mantissa.size(), size}), at};
  }
  std::array<char, max_cell> plain;
  std::copy(letter - mantissa.size(), at, plain.begin());
  if (whole != mantissa.size()) plain[whole] = '.';
  if (letter != at) plain[mantissa.size()] = 'e';
  return {convert({plain.data(), size}), at};
}

/// Reads the number at `at`, with the given decimal mark and perhaps Fortran's D. Its value is NaN
/// if there is no finite number. The common case stays small, so that it is inlined into the rows.
[[gnu::always_inline]] inline Number read_number(const char* at, const char* end, char decimal) {
  if (at == end) return {not_a_number, at};
  const double sign = 0.5 - static_cast<double>(*at == '-');
  const char* const first = at + (static_cast<int>(*at == '-') | static_cast<int>(*at == '+'));
  std::uint64_t digits = 0;
  at = read_digits(first, end, digits);
  const auto whole = static_cast<size_t>(at - first);
  const char* const after_mark = at + static_cast<int>(at != end && *at == decimal);
  at = read_digits(after_mark, end, digits);
  const auto fraction = static_cast<size_t>(at - after_mark);
  if (whole + fraction == 0 || at[-1] == ',') return {not_a_number, at};
  if (whole + fraction <= exact_digits && (at == end || !is_exponent(*at))) {
    const auto exact = static_cast<double>(static_cast<std::int64_t>(digits));
    return {std::copysign(exact / powers[fraction], sign), at};
  }
  const string_view mantissa(first, static_cast<size_t>(at - first));
  const Number number = read_long_number(mantissa, end, whole, fraction, digits);
  return {std::copysign(number.value, sign), number.end};
}

double to_number(string_view cell, char decimal) {
  const char* const end = cell.data() + cell.size();
  const Number number = read_number(end - cell.size(), end, decimal);
  return number.end == end ? number.value : not_a_number;
}

/// The fast path for most rows: one pass over a line of nothing but numbers, converting those
/// that have a mark. Returns where the line ends, or null if it is any other kind of line.
const char* read_plain_row(const char* at, const char* end, char delimiter,
                           const std::vector<char>& marks, std::vector<double>& values) {
  for (size_t column = 0; column < marks.size(); ++column) {
    if (column > 0) {
      if (at == end || *at != delimiter) return nullptr;
      ++at;
    }
    while (at != end && *at == ' ') ++at;
    if (marks[column] != 0) {
      const Number number = read_number(at, end, marks[column]);
      if (std::isnan(number.value)) return nullptr;
      values[column] = number.value;
      at = number.end;
    } else {
      const char* first = at;
      while (at != end && *at >= '+' && *at != delimiter) ++at;
      if (at == first) return nullptr;
    }
  }
  return at != end && *at == '\n' ? at : nullptr;
}

}  // namespace

std::vector<string_view> split(string_view record, char delimiter, size_t limit) {
  std::vector<string_view> cells(std::min(limit, record.size() + 1));
  const size_t count = Tokenizer(record, delimiter, true).cut(0, cells).cells;
  cells.resize(std::min(cells.size(), count));
  return cells;
}

Scan scan(string_view text, bool is_final, const TextFormat& format) {
  const Tokenizer tokenizer(text, format.delimiter, is_final);
  const size_t width = format.width;
  const std::vector<string_view>& gaps = format.gaps;
  std::vector<string_view> cells(width);
  Scan result;
  // Room for rows like the first few spares most of the copies that growing would make.
  const string_view start = text.substr(0, 4096);
  const auto rows = static_cast<size_t>(std::count(start.begin(), start.end(), '\n') + 1);
  const size_t expected = std::min(rows * (1 + (text.size() / 4000)), max_values);
  result.spans.reserve(3 * expected);
  result.numbers.reserve(std::min(expected * format.number_columns.size(), max_values));
  std::vector<char> marks(width);
  std::vector<double> values(width);
  bool may_be_plain = format.text_columns.empty() && !format.number_columns.empty();
  for (const auto& [column, decimal] : format.number_columns) {
    marks.at(column) = decimal;
    may_be_plain &= decimal != format.delimiter;
  }
  const auto add_record = [&result](size_t begin, size_t end, bool is_irregular) {
    result.spans.push_back(static_cast<std::int64_t>(begin));
    result.spans.push_back(static_cast<std::int64_t>(end));
    result.spans.push_back(static_cast<std::int64_t>(result.lines));
    result.is_irregular.push_back(is_irregular ? 1 : 0);
  };

  size_t begin = 0;
  while (begin < text.size() && result.numbers.size() + result.texts.size() < max_values) {
    if (const char* stop = may_be_plain
                               ? read_plain_row(text.data() + begin, text.data() + text.size(),
                                                format.delimiter, marks, values)
                               : nullptr) {
      for (const auto& column : format.number_columns)
        result.numbers.push_back(values[column.first]);
      const auto end = static_cast<size_t>(stop - text.data());
      add_record(std::exchange(begin, end + 1), end, false);
      ++result.lines;
      continue;
    }
    const size_t first = std::min(tokenizer.skip_padding(begin), text.size() - 1);
    const bool is_comment = text[first] == '#' || text[first] == '%';
    // A quote in a comment opens nothing.
    const size_t line_end = is_comment ? text.find('\n', first) : none;
    const Record record =
        line_end == none
            ? tokenizer.cut(begin, cells)
            : Tokenizer(text.substr(0, line_end), format.delimiter, true).cut(begin, cells);
    if (record.end == none) break;

    if (tokenizer.skip_padding(begin) < record.end) {
      const auto cell_at = [&](size_t i) {
        return i < std::min(width, record.cells) ? cells[i] : string_view{};
      };
      bool is_irregular = is_comment || record.is_bare || record.cells != width;
      for (const auto& [column, decimal] : format.number_columns) {
        const string_view cell = cell_at(column);
        result.numbers.push_back(to_number(cell, decimal));
        is_irregular |= std::isnan(result.numbers.back()) &&
                        std::find(gaps.begin(), gaps.end(), cell) == gaps.end();
      }
      for (const size_t column : format.text_columns)
        result.texts.push_back(cell_at(column).substr(0, max_cell));
      add_record(begin, record.end, is_irregular);
    }
    result.lines += record.lines;
    begin = std::min(record.end + 1, text.size());
  }
  result.bytes = begin;
  return result;
}

}  // namespace koopspec::text
