#include <pybind11/stl.h>

#include <algorithm>
#include <string>

#include "common.hpp"
#include "routines/text_scanner.hpp"

namespace koopspec::bindings {
namespace {

using std::size_t;
using std::string_view;

/// Cells as a NumPy array of fixed-width bytes.
py::array to_bytes_array(const std::vector<string_view>& cells) {
  size_t width = 1;
  for (const string_view cell : cells) width = std::max(width, cell.size());
  std::vector<std::uint8_t> packed(cells.size() * width);
  for (size_t i = 0; i < cells.size(); ++i) {
    std::copy(cells[i].begin(), cells[i].end(), packed.data() + (i * width));
  }
  return to_array(std::move(packed)).attr("view")("S" + std::to_string(width));
}

py::list split(string_view record, char delimiter, size_t limit) {
  py::list result;
  for (const string_view cell : text::split(record, delimiter, limit))
    result.append(py::bytes(cell.data(), cell.size()));
  return result;
}

py::tuple scan(string_view block, bool is_final, char delimiter, size_t width,
               std::vector<std::pair<size_t, char>> number_columns,
               std::vector<size_t> text_columns, std::vector<string_view> gaps) {
  const text::TextFormat format{delimiter, width, std::move(number_columns),
                                std::move(text_columns), std::move(gaps)};
  text::Scan found = without_gil([&] { return text::scan(block, is_final, format); });
  return py::make_tuple(found.bytes, found.lines,
                        to_array(std::move(found.spans)).attr("reshape")(-1, 3),
                        to_array(std::move(found.is_irregular)).attr("view")("?"),
                        to_array(std::move(found.numbers)), to_bytes_array(found.texts));
}

}  // namespace

void bind_text(py::module_& module) {
  module.def("split", &split, "record"_a, "delimiter"_a, "limit"_a);
  module.def("scan", &scan, "text"_a, "is_final"_a, "delimiter"_a, "width"_a, "number_columns"_a,
             "text_columns"_a, "gaps"_a);
}

}  // namespace koopspec::bindings
