#include "host/formats/partial.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>

#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr std::string_view kPartialPrefix = ".varclock-";
constexpr std::string_view kPartialSuffix = ".partial";

std::string host_tag() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return fmt::format("{:08x}", std::hash<std::string_view>()(name.data()) & 0xFFFFFFFFU);
}

// The name's parts are the process, the attempt and the host.
bool writer_may_live(const fs::path& path, const std::vector<std::string>& parts) {
  if (parts.size() > 2 && parts[2] != host_tag()) {  // its locks may not be seen from here
    std::error_code error;
    return fs::file_time_type::clock::now() - fs::last_write_time(path, error) < std::chrono::hours(24) ||
           error;
  }
  const double process = to_number(parts[0]).value_or(0);
  if (!(process >= 1 && process < 1e9)) return true;  // not a name of ours
  if (process != getpid()) return kill(static_cast<pid_t>(process), 0) == 0 || errno != ESRCH;
  // In a container, each run may have the same number. Another thread's file is locked, or was made just now.
  std::error_code error;
  return fs::file_time_type::clock::now() - fs::last_write_time(path, error) < std::chrono::seconds(2) ||
         error;
}

}  // namespace

bool is_locked(const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
  if (descriptor < 0) return true;
  const bool locked = flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  close(descriptor);
  return locked;
}

fs::path partial_name(const fs::path& folder, int attempt) {
  return folder / fmt::format("{}{}-{}-{}{}", kPartialPrefix, getpid(), attempt, host_tag(), kPartialSuffix);
}

void lock_partial(int descriptor) { flock(descriptor, LOCK_EX | LOCK_NB); }

void clear_abandoned(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator entry(folder.empty() ? "." : folder, error);
       !error && entry != fs::directory_iterator(); entry.increment(error)) {
    const std::string name = entry->path().filename().string();
    if (!name.starts_with(kPartialPrefix) || !name.ends_with(kPartialSuffix)) continue;
    const auto parts = split(
        name.substr(kPartialPrefix.size(), name.size() - kPartialPrefix.size() - kPartialSuffix.size()), '-');
    std::error_code ignored;
    if (!writer_may_live(entry->path(), parts) && !is_locked(entry->path()))
      fs::remove_all(entry->path(), ignored);
  }
}

}  // namespace varclock
