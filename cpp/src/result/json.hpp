#pragma once

// As much JSON (RFC 8259) as the header of a saved spectrum needs. A JSON library would be one more
// dependency for every embedder.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace koopspec::detail {

std::string to_json(bool value);
std::string to_json(std::uint64_t value);
/// `value` must be finite. The text has a point or an exponent, and reads back exactly.
std::string to_json(double value);
/// `value` is UTF-8.
std::string to_json(const std::string& value);

template <class T>
std::string to_json(const std::optional<T>& value) {
  return value ? to_json(*value) : "null";
}

template <class T>
std::string to_json(const std::vector<T>& values) {
  std::string text = "[";
  for (const T& value : values) text += (text.size() > 1 ? ", " : "") + to_json(value);
  return text + "]";
}

/// Reads values straight into variables of the expected types, so that it builds no tree and its
/// memory stays in proportion to the text. Anything unexpected throws std::invalid_argument.
class JsonReader {
 public:
  explicit JsonReader(std::string_view text) : rest_(text) {}

  void read(bool& value);
  void read(std::uint64_t& value);
  void read(double& value);
  void read(std::string& value);

  template <class T>
  void read(std::optional<T>& value) {
    value.reset();
    if (!accept("null")) read(value.emplace());
  }

  template <class T>
  void read(std::vector<T>& values) {
    values.clear();
    read_list([&] { read(values.emplace_back()); });
  }

  /// Each callback must read or skip one value.
  void read_list(const std::function<void()>& read_item);
  void read_object(const std::function<void(const std::string& key)>& read_value);
  void skip(int depth = 0);

  void expect(std::string_view token);
  void expect_end();

 private:
  void skip_blanks();
  bool next_is(std::string_view token);
  bool accept(std::string_view token);
  std::string_view take_while(std::string_view allowed);
  char take();
  std::uint32_t code_point();
  std::uint32_t code_unit();

  std::string_view rest_;
};

}  // namespace koopspec::detail
