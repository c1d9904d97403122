#pragma once

// The inner loop of Python's text reader: it cuts lines into cells and converts those that are
// plain numbers. Whatever needs judgement is only marked.
//
// A record is a line, except that a quoted cell may hold line ends. The delimiter ' ' stands for
// any run of blanks, and also drops the brackets of a vector such as "(1 2 3)".

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

namespace koopspec::text {

struct TextFormat {
  char delimiter = ',';
  std::size_t width = 0;                                     ///< The cells in a row.
  std::vector<std::pair<std::size_t, char>> number_columns;  ///< Each with its decimal mark.
  std::vector<std::size_t> text_columns;
  std::vector<std::string_view> gaps;  ///< Cells that stand for NaN.
};

struct Scan {
  std::size_t bytes = 0;  ///< How much was consumed.
  std::size_t lines = 0;
  std::vector<std::int64_t> spans;  ///< (records, 3): begin, end, and the line counted from 0.
  /// For each record, whether it is anything but `width` cells with numbers or gaps where they
  /// belong.
  std::vector<std::uint8_t> is_irregular;
  std::vector<double> numbers;          ///< (records, number_columns)
  std::vector<std::string_view> texts;  ///< (records, text_columns), cut to 64 bytes.
};

/// Reads whole records from the start of `text`, skipping blank lines, until the result holds about
/// two million values. Unless `is_final`, a last record that may go on is left unread.
Scan scan(std::string_view text, bool is_final, const TextFormat& format);

/// The first `limit` cells of a record, without padding or outer quotes.
std::vector<std::string_view> split(std::string_view record, char delimiter, std::size_t limit);

}  // namespace koopspec::text
