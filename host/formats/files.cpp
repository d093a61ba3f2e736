#include "host/formats/files.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <sstream>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/partial.hpp"

namespace varclock {

std::pair<fs::path, std::string> split_part(const fs::path& path) {
  const std::string text = path.string();
  std::error_code ignored;
  for (auto colon = text.find(':'); colon != std::string::npos && !fs::exists(path, ignored);
       colon = text.find(':', colon + 1)) {
    if (fs::is_regular_file(text.substr(0, colon), ignored))
      return {text.substr(0, colon), text.substr(colon + 1)};
  }
  return {path, ""};
}

std::ifstream open_input(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw InputError("{} is a folder; name a file", path.string());
  std::ifstream stream(path == "-" ? "/dev/stdin" : path, std::ios::binary);
  if (!stream) throw InputError("cannot open {}: {}", path.string(), std::strerror(errno));
  return stream;
}

std::optional<int> output_descriptor(const fs::path& path) {
  if (path == "-") return STDOUT_FILENO;
  constexpr int kMostLinks = 16;
  std::error_code error;
  const fs::path descriptors = fs::canonical("/dev/fd", error);
  fs::path at = fs::absolute(path, error);
  for (int link = 0; link < kMostLinks && !error; ++link) {
    const auto number = to_number(at.filename().string());
    if (number && *number >= 0 && *number < 1e9 && fs::canonical(at.parent_path(), error) == descriptors)
      return static_cast<int>(*number);
    at = at.parent_path() / fs::read_symlink(at, error);
  }
  return std::nullopt;
}

bool is_stream(const fs::path& path) {
  std::error_code ignored;
  return output_descriptor(path) || fs::is_other(path, ignored);
}

std::string lowercase_extension(const fs::path& path) { return lowercase(path.extension().string()); }

AtomicFile::AtomicFile(const fs::path& destination) : destination_(destination) {
  std::error_code ignored;
  const fs::file_status status = fs::status(destination, ignored);
  if (fs::is_directory(status) || !destination.has_filename()) {
    throw InputError("'{}' is not the name of a file; name one to write", destination.string());
  }
  is_stream_ = is_stream(destination);
  const bool replaces = !is_stream_ && fs::is_regular_file(status);
  if (replaces) destination_ = fs::canonical(destination);  // keeps a link a link
  const fs::path folder = is_stream_ ? fs::temp_directory_path() : destination_.parent_path();
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    temporary_ = partial_name(folder, attempt);
    descriptor_ = open(temporary_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && errno != EEXIST) {
      throw InputError("cannot write {}: {}{}", destination.string(), std::strerror(errno),
                       errno == ENOENT ? "; make its folder first" : "");
    }
  }
  lock_partial(descriptor_);
  if (replaces) fs::permissions(temporary_, status.permissions(), ignored);
  if (is_stream_) unlink(std::exchange(temporary_, {}).c_str());  // only the descriptor is needed
}

AtomicFile::~AtomicFile() {
  close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void AtomicFile::fail() const {
  throw std::runtime_error(fmt::format("cannot write {}: {}", destination_.string(), std::strerror(errno)));
}

void AtomicFile::append(std::string_view bytes) { write_at(size_, bytes); }

void AtomicFile::write_at(Index offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) fail();
    bytes.remove_prefix(written);
    offset += written;
  }
  size_ = std::max(size_, offset);
}

void AtomicFile::read_at(Index offset, std::span<char> bytes) const {
  if (pread(descriptor_, bytes.data(), bytes.size(), offset) != std::ssize(bytes)) fail();
}

// Opening /dev/stdout again would start at the beginning of a file that the shell appends to.
void AtomicFile::pass_on() {
  if (!is_stream_) return;
  std::fflush(nullptr);
  if (!stream_) {
    const auto own = output_descriptor(destination_);
    stream_.reset(own ? fdopen(dup(*own), "w") : std::fopen(destination_.c_str(), "a"));
  }
  if (!stream_) fail();
  std::vector<char> block;
  for (Index done = 0; done < size_; done += std::ssize(block)) {
    block.resize(std::min(size_ - done, Index{1} << 20));
    read_at(done, block);
    if (std::fwrite(block.data(), 1, block.size(), stream_.get()) != block.size()) fail();
  }
  if (std::fflush(stream_.get()) != 0) fail();
  size_ = 0;
}

void AtomicFile::commit() {
  if (is_stream_) return pass_on();
  if (fsync(descriptor_) != 0 || rename(temporary_.c_str(), destination_.c_str()) != 0) fail();
  temporary_.clear();
}

void write_file(const fs::path& path, std::string_view contents) {
  AtomicFile file(path);
  file.append(contents);
  file.commit();
}

std::string read_file(const fs::path& path) {
  std::ostringstream contents;
  contents << open_input(path).rdbuf();
  return contents.str();
}

void check_writable(const fs::path& path) {
  if (!is_stream(path)) clear_abandoned(path.parent_path());
  const AtomicFile trial(path);
}

void check_distinct(const fs::path& output, const fs::path& input) {
  std::error_code ignored;
  if (fs::equivalent(output, split_part(input).first, ignored)) {
    throw InputError("{} is an input of this command; choose another name for the output", output.string());
  }
}

InputError missing_library(const std::string& file, const char* format, const char* library,
                           const char* package) {
  return InputError("{} is {}, and this build has no {}; install it (on Debian: {}) and build again", file,
                    format, library, package);
}

void make_folder(const fs::path& folder) {
  if (folder == "-") throw InputError("the output is a folder, so it cannot go to standard output; name one");
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) throw InputError("cannot make the folder {}: {}", folder.string(), error.message());
}

TemporaryFolder::TemporaryFolder() {
  std::string pattern = (fs::temp_directory_path() / "varclock-XXXXXX").string();
  if (mkdtemp(pattern.data()) == nullptr) {
    throw std::runtime_error(fmt::format("cannot make {}: {}", pattern, std::strerror(errno)));
  }
  path_ = pattern;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

}  // namespace varclock
