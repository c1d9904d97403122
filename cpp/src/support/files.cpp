#include "support/files.hpp"

#include <sys/stat.h>

#include <cerrno>
#include <charconv>
#include <filesystem>
#include <random>
#include <system_error>

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

namespace koopspec::detail {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail(const std::string& path, int code = errno) {
  throw std::system_error(code, std::generic_category(), path);
}

File open_file(const fs::path& path, const std::string& mode, const std::string& shown) {
#ifdef _WIN32
  File file(_wfopen(path.c_str(), std::wstring(mode.begin(), mode.end()).c_str()));
#else
  File file(std::fopen(path.c_str(), mode.c_str()));
#endif
  if (!file) fail(shown);
  return file;
}

void write_all(std::FILE* file, std::string_view bytes, const std::string& shown) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file) != bytes.size() || std::fflush(file) != 0) {
    fail(shown);
  }
}

bool force_to_disk(std::FILE* file) {
#ifdef _WIN32
  return _commit(_fileno(file)) == 0;
#else
  return fsync(fileno(file)) == 0;
#endif
}

/// The open descriptor that a name such as /dev/fd/1 stands for, or -1.
int descriptor_of([[maybe_unused]] const fs::path& path) {
#ifndef _WIN32
  std::error_code error;
  const std::string name = path.filename().string();
  int descriptor = -1;
  const char* const end = name.data() + name.size();
  if (std::from_chars(name.data(), end, descriptor).ptr == end && descriptor >= 0) {
    const fs::path folder = fs::canonical(path.parent_path(), error);
    if (folder == "/dev/fd" || folder == "/proc/" + std::to_string(getpid()) + "/fd") {
      return descriptor;
    }
  }
#endif
  return -1;
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
fs::path link_target(fs::path path, const std::string& shown) {
  constexpr int max_links = 40;  // Linux follows no longer a chain.
  std::error_code error;
  for (int links = 0; descriptor_of(path) < 0 && fs::is_symlink(path, error); ++links) {
    if (links == max_links) fail(shown, ELOOP);
    path = path.parent_path() / fs::read_symlink(path);
  }
  return path;
}

/// Opens a device, a pipe or an open descriptor, none of which can be replaced.
File open_in_place(const fs::path& path, const std::string& shown) {
#ifndef _WIN32
  // Opening it anew by its name would empty the file behind it, which may be the shell's log.
  if (const int descriptor = descriptor_of(path); descriptor >= 0) {
    const int copy = dup(descriptor);
    if (copy < 0) fail(shown);
    File file(fdopen(copy, "wb"));
    if (!file) {
      const int code = errno;
      close(copy);
      fail(shown, code);
    }
    return file;
  }
#endif
  return open_file(path, "wb", shown);
}

}  // namespace

InputFile::InputFile(const std::string& path)
    : path_(path), file_(open_file(fs::u8path(path), "rb", path)) {
#ifdef _WIN32
  struct _stat64 status{};
  if (_fstat64(_fileno(file_.get()), &status) != 0) fail(path);
#else
  struct stat status{};
  if (fstat(fileno(file_.get()), &status) != 0) fail(path);
#endif
  size_ = static_cast<std::uint64_t>(status.st_size);
}

void InputFile::append_to(std::string& bytes, std::size_t count) {
  const std::size_t before = bytes.size();
  bytes.resize(before + count);
  const std::size_t read = std::fread(bytes.data() + before, 1, count, file_.get());
  if (std::ferror(file_.get()) != 0) fail(path_);
  bytes.resize(before + read);
}

void replace_file(const std::string& path, std::string_view bytes) {
  std::error_code error;
  const fs::path target = link_target(fs::u8path(path), path);
  const fs::file_status old = fs::status(target, error);
  if (descriptor_of(target) >= 0 || (fs::exists(old) && !fs::is_regular_file(old))) {
    return write_all(open_in_place(target, path).get(), bytes, path);
  }

  std::random_device entropy;
  const fs::path temporary = target.parent_path() / (".koopspec-" + std::to_string(entropy()) +
                                                     std::to_string(entropy()) + ".tmp");
  File file = open_file(temporary, "wbx", path);
  try {
    write_all(file.get(), bytes, path);
    if (!force_to_disk(file.get()) || std::fclose(file.release()) != 0) fail(path);
    if (fs::exists(old)) fs::permissions(temporary, old.permissions(), error);
    fs::rename(temporary, target, error);
    if (error) fail(path, error.default_error_condition().value());
  } catch (...) {
    file.reset();
    fs::remove(temporary, error);
    throw;
  }
}

}  // namespace koopspec::detail
