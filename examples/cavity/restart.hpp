#pragma once

// A restart file holds a line that names its run, a count of samples, the flow, and an
// accumulator's checkpoint. They share one file, replaced by a rename. With a file each, a kill
// between the two writes would lose or repeat samples.

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <stdexcept>
#include <string>

#include "flow.hpp"

namespace cavity {

constexpr std::uint64_t samples_between_saves = 200;

inline std::streamsize byte_size(const Eigen::MatrixXd& matrix) {
  return static_cast<std::streamsize>(matrix.size() * sizeof(double));
}

inline void write_restart(const std::string& path, const std::string& signature,
                          std::uint64_t samples, const Flow& flow, const std::string& checkpoint) {
  std::ofstream file(path + ".part", std::ios::binary);
  file << signature << '\n';
  file.write(reinterpret_cast<const char*>(&samples), sizeof samples);
  file.write(reinterpret_cast<const char*>(flow.state().data()), byte_size(flow.state()));
  file << checkpoint;
  file.close();
  if (!file) throw std::runtime_error("cannot write " + path + ".part");
  std::filesystem::rename(path + ".part", path);
}

/// The first line of the file; empty if there is none.
inline std::string restart_signature(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string line;
  std::getline(file, line);
  return line;
}

/// Sets `samples` and `flow`, and returns the checkpoint.
inline std::string read_restart(const std::string& path, std::uint64_t& samples, Flow& flow) {
  std::ifstream file(path, std::ios::binary);
  std::string signature;
  std::getline(file, signature);
  file.read(reinterpret_cast<char*>(&samples), sizeof samples);
  file.read(reinterpret_cast<char*>(flow.state().data()), byte_size(flow.state()));
  if (!file) throw std::runtime_error(path + " is cut short; delete it to start again");
  return {std::istreambuf_iterator(file), {}};
}

}  // namespace cavity
