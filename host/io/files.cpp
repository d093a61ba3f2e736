#include "host/io/files.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <sstream>

#include "host/error.hpp"
#include "host/io/text.hpp"

namespace varclock {

std::ifstream open_input(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw InputError("{} is a folder; name a file", path.string());
  std::ifstream stream(path, std::ios::binary);
  if (!stream) throw InputError("cannot open {}: {}", path.string(), std::strerror(errno));
  return stream;
}

std::string lowercase_extension(const fs::path& path) { return lowercase(path.extension().string()); }

AtomicFile::AtomicFile(const fs::path& destination) : destination_(destination) {
  std::error_code ignored;
  const fs::file_status status = fs::status(destination, ignored);
  if (fs::is_directory(status) || !destination.has_filename()) {
    throw InputError("'{}' is not the name of a file; name one to write", destination.string());
  }
  is_stream_ = fs::exists(status) && !fs::is_regular_file(status);
  if (fs::is_regular_file(status)) destination_ = fs::canonical(destination);  // keeps a link a link
  const fs::path folder = is_stream_ ? fs::temp_directory_path() : destination_.parent_path();
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    temporary_ = folder / fmt::format(".varclock-{}-{}.partial", getpid(), attempt);
    descriptor_ = open(temporary_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && errno != EEXIST) {
      throw InputError("cannot write {}: {}{}", destination.string(), std::strerror(errno),
                       errno == ENOENT ? "; make its folder first" : "");
    }
  }
  if (fs::is_regular_file(status)) fs::permissions(temporary_, status.permissions(), ignored);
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

void AtomicFile::commit() {
  if (is_stream_) {
    std::ofstream stream(destination_, std::ios::binary);
    if (!(stream << std::ifstream(temporary_, std::ios::binary).rdbuf()).flush()) fail();
    return;
  }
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

void check_writable(const fs::path& path) { const AtomicFile trial(path); }

void check_distinct(const fs::path& output, const fs::path& input) {
  std::error_code ignored;
  if (fs::equivalent(output, input, ignored)) {
    throw InputError("{} is an input of this command; choose another name for the output", output.string());
  }
}

void make_folder(const fs::path& folder) {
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
