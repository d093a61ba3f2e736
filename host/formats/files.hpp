// Opening files with errors that name the cause, and writing them so that a failure loses nothing.
#pragma once

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "host/base/error.hpp"
#include "kernels/math/portable.hpp"

namespace varclock {

namespace fs = std::filesystem;

// FILE:PART as the file and the part. The part is empty unless the whole names no file, and FILE names one.
std::pair<fs::path, std::string> split_part(const fs::path& path);

// "-" is standard input.
std::ifstream open_input(const fs::path& path);
// The descriptor that "-", /dev/stdout or /dev/fd/N stands for, as an output.
std::optional<int> output_descriptor(const fs::path& path);
// A device, a pipe or a descriptor, which must be written to and not replaced.
bool is_stream(const fs::path& path);
// With its dot.
std::string lowercase_extension(const fs::path& path);

// Written under a temporary name. Without commit() the destination stays as it was.
class AtomicFile {
 public:
  explicit AtomicFile(const fs::path& destination);
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  void append(std::string_view bytes);
  void write_at(Index offset, std::string_view bytes);
  void read_at(Index offset, std::span<char> bytes) const;
  // For a library that writes by name. Empty for a stream.
  const fs::path& temporary() const { return temporary_; }
  // A stream gets what has been appended so far, at once. Any other file waits for commit().
  void pass_on();
  void commit();

 private:
  [[noreturn]] void fail() const;

  fs::path destination_, temporary_;
  bool is_stream_ = false;
  int descriptor_ = -1;
  Index size_ = 0;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> stream_{nullptr, std::fclose};
};

template <class T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

void write_file(const fs::path& path, std::string_view contents);
std::string read_file(const fs::path& path);
// Fails now, not after the work, if `path` cannot be written. Clears what killed runs have left beside it.
void check_writable(const fs::path& path);
// Refuses an output that would replace an input.
void check_distinct(const fs::path& output, const fs::path& input);
void make_folder(const fs::path& folder);

class TemporaryFolder {
 public:
  TemporaryFolder();
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  const fs::path& path() const { return path_; }
  fs::path operator/(const fs::path& name) const { return path_ / name; }

 private:
  fs::path path_;
};

// For a file whose format needs a library that this build lacks.
InputError missing_library(const std::string& file, const char* format, const char* library,
                           const char* package);

}  // namespace varclock
