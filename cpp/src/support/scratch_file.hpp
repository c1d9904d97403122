#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>

namespace koopspec::detail {

/// A file of work space in the system's temporary folder, which goes when the object does. Where
/// the system allows, it has no name while it is open, so a kill leaves nothing behind either.
///
/// A failure, such as a full disk, throws std::system_error with the folder and the remedy.
class ScratchFile {
 public:
  ScratchFile();
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile();

  /// `at` counts values of type T. Only what was written may be read.
  template <class T>
  void write(std::uint64_t at, const T* values, std::size_t count) {
    write_bytes(at * sizeof(T), reinterpret_cast<const char*>(values), count * sizeof(T));
  }

  template <class T>
  void read(std::uint64_t at, T* values, std::size_t count) {
    read_bytes(at * sizeof(T), reinterpret_cast<char*>(values), count * sizeof(T));
  }

 private:
  void write_bytes(std::uint64_t at, const char* bytes, std::size_t size);
  void read_bytes(std::uint64_t at, char* bytes, std::size_t size);
  void check() const;

  std::filesystem::path path_;
  bool has_name_ = false;
  std::fstream stream_;
};

}  // namespace koopspec::detail
