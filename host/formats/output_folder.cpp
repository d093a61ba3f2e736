#include "host/formats/output_folder.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <vector>

#include "host/base/error.hpp"
#include "host/formats/partial.hpp"

namespace varclock {

OutputFolder::OutputFolder(const fs::path& folder) : folder_(folder), is_new_(!fs::exists(folder)) {
  make_folder(folder);
  clear_abandoned(folder);
  std::error_code error;
  for (int attempt = 0; !fs::create_directory(staging_ = partial_name(folder, attempt), error); ++attempt) {
    if (error && error != std::errc::file_exists)
      throw InputError("cannot write in {}: {}", folder.string(), error.message());
  }
  descriptor_ = open(staging_.c_str(), O_RDONLY | O_CLOEXEC);
  lock_partial(descriptor_);
}

OutputFolder::~OutputFolder() {
  std::error_code ignored;
  fs::remove_all(staging_, ignored);
  if (is_new_) fs::remove(folder_, ignored);  // which fails unless it is empty
  close(descriptor_);
}

void OutputFolder::commit(const std::function<bool(const fs::path&)>& is_result) const {
  const std::vector<fs::path> written(fs::directory_iterator(staging_), {});
  for (const fs::path& file : written) {
    if (fs::is_directory(folder_ / file.filename()))
      throw InputError("{} is a folder, where a result should go; move it away",
                       (folder_ / file.filename()).string());
  }
  for (const fs::path& file : std::vector<fs::path>(fs::directory_iterator(folder_), {})) {
    if (is_result && fs::is_regular_file(file) && !fs::exists(staging_ / file.filename()) && is_result(file))
      fs::remove(file);
  }
  for (const fs::path& file : written) {
    const fs::path destination = folder_ / file.filename();
    if (fs::is_symlink(destination) || is_stream(destination)) {
      write_file(destination, read_file(file));  // keeps a link a link
      continue;
    }
    if (fs::exists(destination)) fs::permissions(file, fs::status(destination).permissions());
    fs::rename(file, destination);
  }
}

}  // namespace varclock
