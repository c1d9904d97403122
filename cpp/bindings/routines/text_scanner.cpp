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

/// Reads the number at `at`, with the given decimal mark and perhaps Fortran's D, and moves `at`
/// past it. Returns NaN if there is no finite number.
inline double read_number(const char*& at, const char* end, char decimal) {
  // These are all the powers of ten that a double holds exactly, as it does any 15 digits.
  static constexpr std::array<double, 23> powers = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  constexpr size_t exact_digits = 15;
  if (at == end) return not_a_number;
  const double sign = 0.5 - static_cast<double>(*at == '-');
  at += static_cast<int>(*at == '-') | static_cast<int>(*at == '+');
  const char* first = at;
  std::uint64_t digits = 0;
  const auto read_digits = [&] {
    const char* from = at;
    for (; at != end && is_digit(*at); ++at)
      digits = (10 * digits) + static_cast<unsigned>(*at - '0');
    return static_cast<size_t>(at - from);
  };
  const size_t whole = read_digits();
  at += static_cast<int>(at != end && *at == decimal);
  const size_t fraction = read_digits();
  if (whole + fraction == 0 || at[-1] == ',') return not_a_number;
  const auto mantissa = static_cast<double>(static_cast<std::int64_t>(digits));
  const bool is_exact = whole + fraction <= exact_digits;
  const char* letter = at;
  if (at != end && (*at == 'e' || *at == 'E' || *at == 'd' || *at == 'D')) {
    ++at;
    const bool is_negative = at != end && *at == '-';
    at += static_cast<int>(at != end && (*at == '-' || *at == '+'));
    digits = 0;
    const size_t length = read_digits();
    if (is_exact && length > 0 && length <= 3) {
      const auto stated = static_cast<int>(digits);
      const int power = (is_negative ? -stated : stated) - static_cast<int>(fraction);
      if (const auto place = static_cast<size_t>(std::abs(power)); place < powers.size()) {
        return std::copysign(power < 0 ? mantissa / powers[place] : mantissa * powers[place], sign);
      }
    }
  } else if (is_exact) {
    // The digits and the power of ten are both exact, so that one operation rounds correctly.
    return std::copysign(mantissa / powers[fraction], sign);
  }
  const auto size = static_cast<size_t>(at - first);
  if (size > max_cell) return not_a_number;
  if (decimal == '.' && (letter == at || *letter == 'e' || *letter == 'E')) {
    return std::copysign(convert({first, size}), sign);
  }
  std::array<char, max_cell> plain;
  std::copy(first, at, plain.begin());
  if (first + whole != letter) plain[whole] = '.';
  if (letter != at) plain[static_cast<size_t>(letter - first)] = 'e';
  return std::copysign(convert({plain.data(), size}), sign);
}

double to_number(string_view cell, char decimal) {
  const char* at = cell.data();
  const double value = read_number(at, cell.data() + cell.size(), decimal);
  return at == cell.data() + cell.size() ? value : not_a_number;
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
      values[column] = read_number(at, end, marks[column]);
      if (std::isnan(values[column])) return nullptr;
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
