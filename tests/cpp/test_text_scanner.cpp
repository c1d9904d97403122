#include <array>
#include <cstdio>
#include <cstdlib>

#include "check.hpp"
#include "routines/text_scanner.hpp"

namespace {

using koopspec::text::scan;
using koopspec::text::Scan;
using koopspec::text::split;
using koopspec::text::TextFormat;
using Cells = std::vector<std::string_view>;

TEST(text_cells_lose_their_padding_quotes_and_brackets) {
  CHECK(split(R"( a , "b,""c""" ,,"d" e)", ',', 9) == (Cells{"a", R"(b,""c"")", "", R"("d" e)"}));
  CHECK(split("1\t((2 3) ( 4 )) (5) \"\" ", ' ', 9) == (Cells{"1", "2", "3", "4", "(5)", ""}));
  CHECK(split("1;2;3", ';', 2) == (Cells{"1", "2"}));
}

TEST(text_numbers_round_as_strtod_does) {
  const TextFormat format{';', 1, {{0, '.'}}, {}, {}};
  std::mt19937_64 random = check::generator(1);
  for (int i = 0; i < 5000; ++i) {
    std::array<char, 64> cell{};
    const double value = std::ldexp(static_cast<double>(random()) - 9e18, -30 - (i % 40));
    std::snprintf(cell.data(), cell.size(), i % 3 == 0 ? "%.*e" : "%.*f", i % 17, value);
    CHECK(scan(cell.data(), true, format).numbers.at(0) == std::strtod(cell.data(), nullptr));
  }
}

TEST(text_plain_rows_read_as_any_other_row) {
  const std::string_view alphabet = "\n,,;  \t#(\"-+.111234eD";
  std::mt19937_64 random = check::generator(3);
  for (int trial = 0; trial < 20000; ++trial) {
    std::vector<char> bytes(2 + (random() % 7), '\n');
    for (std::size_t i = 0; i + 1 < bytes.size(); ++i)
      bytes[i] = alphabet[random() % alphabet.size()];
    const std::string_view text(bytes.data(), bytes.size());
    TextFormat format{",; \t" [trial % 4],
                      2,
                      {
                        {
                          random() % 2, ".,"[random() % 2]
                        }
                      },
                      {},
                      {}};
    const Scan quick = scan(text, true, format);
    format.text_columns = {0};  // Rules out the short way.
    const Scan general = scan(text, true, format);
    CHECK(quick.spans == general.spans && quick.is_irregular == general.is_irregular);
    for (std::size_t i = 0; i < quick.is_irregular.size(); ++i) {
      CHECK(quick.is_irregular[i] != 0 || quick.numbers[i] == general.numbers.at(i));
    }
  }
}

TEST(text_scan_does_not_depend_on_where_a_block_ends) {
  const std::string_view alphabet = "\"\"\n\n,,  \t#()-.1234D";
  std::mt19937_64 random = check::generator(2);
  for (int trial = 0; trial < 4000; ++trial) {
    // A vector has no terminator, so that AddressSanitizer sees any read past the end.
    std::vector<char> bytes(1 + (random() % 40));
    for (char& c : bytes) c = alphabet[random() % alphabet.size()];
    const std::string_view text(bytes.data(), bytes.size());
    const TextFormat format{", \t" [trial % 3], 2, { {1, '.'} }, {0}, {""}};
    const Scan whole = scan(text, true, format);
    Scan first = scan(text.substr(0, random() % text.size()), false, format);
    const Scan rest = scan(text.substr(first.bytes), true, format);
    first.texts.insert(first.texts.end(), rest.texts.begin(), rest.texts.end());
    first.is_irregular.insert(first.is_irregular.end(), rest.is_irregular.begin(),
                              rest.is_irregular.end());
    CHECK(whole.bytes == text.size() && whole.lines == first.lines + rest.lines);
    CHECK(whole.texts == first.texts && whole.is_irregular == first.is_irregular);
  }
}

}  // namespace
