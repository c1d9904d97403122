#include "support/scratch_file.hpp"

#include <array>
#include <cerrno>
#include <cstdlib>
#include <random>
#include <string>
#include <system_error>

namespace koopspec::detail {

namespace {

/// The first of the usual folders that exists, in the order of Python's tempfile.
std::filesystem::path temporary_folder() {
  std::error_code error;
  std::filesystem::path stated = std::filesystem::temp_directory_path(error);
  if (!error) return stated;
  // NOLINTBEGIN(concurrency-mt-unsafe): the library never changes the environment.
  const std::array<const char*, 4> others{std::getenv("TEMP"), std::getenv("TMP"), "/tmp",
                                          "/var/tmp"};
  // NOLINTEND(concurrency-mt-unsafe)
  for (const char* folder : others) {
    if (folder != nullptr && std::filesystem::is_directory(folder, error)) return folder;
  }
  return std::filesystem::current_path();
}

}  // namespace

ScratchFile::ScratchFile() {
  std::random_device entropy;
  path_ = temporary_folder() /
          ("koopspec-" + std::to_string(entropy()) + "-" + std::to_string(entropy()));
  // A new folder that only its owner can enter keeps other users away from the file.
  if (!std::filesystem::create_directory(path_)) {
    throw std::system_error(std::make_error_code(std::errc::file_exists), path_.string());
  }
  std::error_code error;
  std::filesystem::permissions(path_, std::filesystem::perms::owner_all, error);
  stream_.rdbuf()->pubsetbuf(nullptr, 0);
  stream_.open(path_ / "work", std::ios::in | std::ios::out | std::ios::trunc | std::ios::binary);
  const int cause = errno;
  std::filesystem::remove_all(path_, error);
  has_name_ = bool(error);
  errno = cause;
  check();
}

ScratchFile::~ScratchFile() {
  stream_.close();
  std::error_code ignored;
  // NOLINTNEXTLINE(bugprone-exception-escape): it throws only if a path cannot be allocated.
  if (has_name_) std::filesystem::remove_all(path_, ignored);
}

void ScratchFile::check() const {
  if (stream_) return;
  throw std::system_error(errno != 0 ? errno : EIO, std::generic_category(),
                          "a record this long needs work space in " + path_.parent_path().string() +
                              "; free some there, or name another folder in TMPDIR");
}

void ScratchFile::write_bytes(std::uint64_t at, const char* bytes, std::size_t size) {
  stream_.seekp(std::streamoff(at)).write(bytes, std::streamsize(size));
  check();
}

void ScratchFile::read_bytes(std::uint64_t at, char* bytes, std::size_t size) {
  stream_.seekg(std::streamoff(at)).read(bytes, std::streamsize(size));
  check();
}

}  // namespace koopspec::detail
