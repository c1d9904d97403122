// Nothing is compressed, and every array is checked against the bytes present, so reading allocates
// memory only in proportion to the file. A reader skips the keys and arrays that it does not know,
// which lets later releases add some within one version.

#include "result/storage.hpp"
#include "result/wording.hpp"

#include <cmath>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "result/json.hpp"
#include "result/masses.hpp"
#include "result/verdict.hpp"
#include "support/bytes.hpp"
#include "support/files.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::string_view spectrum_magic = "KOOPSPEC-RESULT\n";
constexpr std::uint32_t spectrum_version = 1;
/// The magic, the version, and the lengths of the header and of the arrays.
constexpr std::size_t prefix_size = 32;
constexpr std::uint64_t most_bytes = std::uint64_t{1} << 34;
constexpr std::uint64_t most_header_bytes = std::uint64_t{1} << 28;
/// The code of the notes in files that were saved before notes had codes.
constexpr const char* uncoded = "uncoded";

/// A verdict's figures of these types go among the arrays, and its others in the header.
template <class T>
constexpr bool is_stored_as_array =
    std::is_same_v<T, double> || std::is_same_v<T, std::vector<double>> ||
    std::is_same_v<T, std::vector<Complex>>;

/// Returns the doubles in one element of an array. Arrays that were added after the first release
/// count their doubles, so that any reader can step over them.
std::size_t element_parts(std::string_view name, bool is_complex) {
  return name == "lines.mode" || (name == "mean" && is_complex) ? 2 : 1;
}

bool is_real_mean(std::string_view name, bool is_complex) { return name == "mean" && !is_complex; }

void append_array(std::string& bytes, double value, bool /*real_parts*/) {
  append_word(bytes, value);
}

template <class T>
void append_array(std::string& bytes, const std::vector<T>& values, bool real_parts) {
  for (const T value : values) {
    append_word(bytes, std::real(value));
    if (is_complex<T> && !real_parts) append_word(bytes, std::imag(value));
  }
}

void read_array(std::string_view bytes, double& value, bool /*real_parts*/) {
  if (bytes.size() != sizeof value) throw std::invalid_argument("wrong length of a single figure");
  value = read_word<double>(&bytes.front());
}

template <class T>
void read_array(std::string_view bytes, std::vector<T>& values, bool real_parts) {
  const std::size_t stored_parts = real_parts ? 1 : parts<T>;
  values.assign(bytes.size() / sizeof(double) / stored_parts, 0);
  for (std::size_t i = 0; i < values.size() * stored_parts; ++i) {
    doubles(values.data())[real_parts ? i * parts<T> : i] =
        read_word<double>(&bytes[i * sizeof(double)]);
  }
}

void check_limits(std::uint64_t header_bytes, std::uint64_t array_bytes,
                  const std::string& source) {
  if (header_bytes <= most_header_bytes && array_bytes <= most_bytes - header_bytes) return;
  throw std::invalid_argument(source + " declares " + std::to_string(array_bytes) +
                              " bytes of arrays and " + std::to_string(header_bytes) +
                              " of header, but the limits are " + std::to_string(most_bytes) +
                              " in all and " + std::to_string(most_header_bytes) +
                              "; it is corrupt, or has too many channels");
}

/// Refuses what the first bytes and the size rule out, and returns the length of the header.
std::size_t check_prefix(std::string_view start, std::uint64_t size, const std::string& source) {
  if (start.empty() ||
      start.substr(0, spectrum_magic.size()) != spectrum_magic.substr(0, start.size())) {
    throw std::invalid_argument(source +
                                " is not a saved spectrum; Spectrum.load reads what Spectrum.save "
                                "wrote (for a checkpoint use MomentAccumulator.load, for a record "
                                "koopspec.read)");
  }
  if (start.size() < prefix_size) {
    throw std::invalid_argument(source + " is truncated after " + std::to_string(size) +
                                " bytes; copy or save it again");
  }
  const auto version = read_word<std::uint32_t>(&start[16]);
  const auto header_bytes = read_word<std::uint32_t>(&start[20]);
  const auto array_bytes = read_word<std::uint64_t>(&start[24]);
  if (version > spectrum_version) {
    throw std::invalid_argument(source + " has format version " + std::to_string(version) +
                                ", but this koopspec reads up to version " +
                                std::to_string(spectrum_version) + "; upgrade koopspec");
  }
  check_limits(header_bytes, array_bytes, source);
  const std::uint64_t expected = prefix_size + header_bytes + array_bytes + checksum_size;
  if (size != expected) {
    throw std::invalid_argument(source + (size < expected ? " is truncated" : " is corrupt") +
                                ": it has " + std::to_string(size) + " bytes and should have " +
                                std::to_string(expected) + "; copy or save it again");
  }
  return header_bytes;
}

/// The name of each array and its number of elements, in the order of the file.
using ArrayList = std::vector<std::pair<std::string, std::uint64_t>>;

ArrayList parse_header(std::string_view header, Verdict& verdict, Labels& labels) {
  JsonReader json(header);
  ArrayList arrays;
  std::vector<std::string> notes, codes;
  json.read_object([&](const std::string& key) {
    if (key == "arrays") {
      return json.read_list([&] {
        json.expect("[");
        json.read(arrays.emplace_back().first);
        json.expect(",");
        json.read(arrays.back().second);
        json.expect("]");
      });
    }
    bool is_known = false;
    const auto read_if_named = [&](const char* name, auto& value) {
      if (key != name) return;
      json.read(value);
      is_known = true;
    };
    for_each_field(verdict, [&](const char* name, auto& value) {
      if constexpr (!is_stored_as_array<std::decay_t<decltype(value)>>) read_if_named(name, value);
    });
    for_each_label(labels, read_if_named);
    read_if_named("notes", notes);
    read_if_named("findings", codes);
    if (!is_known) json.skip();
  });
  json.expect_end();
  if (codes.empty()) codes.assign(notes.size(), uncoded);
  if (codes.size() != notes.size()) throw std::invalid_argument("wrong number of findings");
  for (std::size_t i = 0; i < notes.size(); ++i) {
    verdict.findings.emplace_back(std::move(codes[i]), std::move(notes[i]));
  }
  return arrays;
}

void parse_arrays(const ArrayList& arrays, std::string_view data, Verdict& verdict) {
  for (const auto& array : arrays) {
    const std::size_t element_size =
        sizeof(double) * element_parts(array.first, verdict.is_complex);
    if (array.second > data.size() / element_size) {
      throw std::invalid_argument("wrong length of an array");
    }
    const std::string_view bytes = data.substr(0, array.second * element_size);
    data.remove_prefix(bytes.size());
    for_each_field(verdict, [&](const char* name, auto& value) {
      if constexpr (is_stored_as_array<std::decay_t<decltype(value)>>) {
        if (array.first == name) read_array(bytes, value, is_real_mean(name, verdict.is_complex));
      }
    });
  }
  if (!data.empty()) throw std::invalid_argument("wrong length of the arrays");
}

}  // namespace

std::string encode_spectrum(const Verdict& found, const BasisTable& basis, const Labels& labels) {
  Verdict verdict = found;
  verdict.basis = basis;
  std::string header = "{", list, data;
  const auto add_key = [&](const std::string& name, const auto& value) {
    header += to_json(name) + ": " + to_json(value) + ", ";
  };
  for_each_field(verdict, [&](const std::string& name, const auto& value) {
    if constexpr (is_stored_as_array<std::decay_t<decltype(value)>>) {
      const std::size_t before = data.size();
      append_array(data, value, is_real_mean(name, verdict.is_complex));
      const std::size_t count =
          (data.size() - before) / sizeof(double) / element_parts(name, verdict.is_complex);
      list += (list.empty() ? "[" : ", [") + to_json(name) + ", " + std::to_string(count) + "]";
    } else {
      add_key(name, value);
    }
  });
  for_each_label(labels, add_key);
  std::vector<std::string> notes, codes;
  for (const Finding& finding : verdict.findings) {
    notes.push_back(worded(finding, labels));
    codes.push_back(finding.code);
  }
  add_key("notes", notes);
  add_key("findings", codes);
  header += "\"arrays\": [" + list + "]}";
  check_limits(header.size(), data.size(), "this spectrum");

  std::string bytes(spectrum_magic);
  bytes.reserve(prefix_size + header.size() + data.size() + checksum_size);
  append_word(bytes, spectrum_version);
  append_word(bytes, static_cast<std::uint32_t>(header.size()));
  append_word(bytes, static_cast<std::uint64_t>(data.size()));
  bytes.append(header).append(data);
  append_word(bytes, crc32(bytes));
  return bytes;
}

Spectrum decode_spectrum(std::string_view bytes, const std::string& source) {
  const std::size_t header_bytes = check_prefix(bytes, bytes.size(), source);
  const std::string_view body = bytes.substr(0, bytes.size() - checksum_size);
  Verdict verdict;
  Labels labels;
  try {
    if (crc32(body) != read_word<std::uint32_t>(&bytes[body.size()])) {
      throw std::invalid_argument("wrong checksum");
    }
    const ArrayList arrays = parse_header(body.substr(prefix_size, header_bytes), verdict, labels);
    parse_arrays(arrays, body.substr(prefix_size + header_bytes), verdict);
    check_contents(verdict, labels);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(source + " is corrupt (" + error.what() +
                                "); copy or save it again");
  }
  if (std::isnan(verdict.atomic_fraction)) {
    // The first release saved no fractions, and reported shares of the sum of the three masses.
    const Masses masses = masses_of(verdict);
    const double share = masses.atomic / (masses.atomic + masses.continuous + masses.unresolved);
    verdict.atomic_fraction = share > 0 ? share : 0;
  }
  return {std::move(verdict), std::move(labels)};
}

Spectrum read_spectrum(const std::string& path) {
  const std::string source = "the file";
  InputFile file(path);
  std::string bytes;
  file.append_to(bytes, prefix_size);
  check_prefix(bytes, file.size(), source);
  file.append_to(bytes, file.size() - prefix_size);
  return decode_spectrum(bytes, source);
}

}  // namespace koopspec::detail
