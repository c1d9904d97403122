#pragma once

// Paths are UTF-8. A failure throws std::system_error with the errno value and the path.

#include <cstdint>
#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

namespace koopspec::detail {

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
};

using File = std::unique_ptr<std::FILE, CloseFile>;

class InputFile {
 public:
  explicit InputFile(const std::string& path);

  /// The length of the file that was opened, even if another has since taken its name.
  std::uint64_t size() const { return size_; }
  /// Reads the next `count` bytes, or as many as are left.
  void append_to(std::string& bytes, std::size_t count);

 private:
  std::string path_;
  File file_;
  std::uint64_t size_ = 0;
};

/// Writes a neighbour of `path`, forces it to disk, and renames it over `path`. A symbolic link is
/// followed, even to a file that is not there yet, and a replaced file keeps its permissions. A
/// device, a pipe or an open descriptor such as /dev/stdout is written directly.
void replace_file(const std::string& path, std::string_view bytes);

}  // namespace koopspec::detail
