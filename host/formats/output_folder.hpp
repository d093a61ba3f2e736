// A folder of results that never mixes two runs. Files are gathered aside, and moved in together.
#pragma once

#include <functional>

#include "host/formats/files.hpp"

namespace varclock {

class OutputFolder {
 public:
  explicit OutputFolder(const fs::path& folder);
  ~OutputFolder();
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;

  // Where to write, until commit().
  const fs::path& staging() const { return staging_; }
  fs::path operator/(const fs::path& name) const { return staging_ / name; }

  // Also removes each earlier result that this run has not replaced.
  void commit(const std::function<bool(const fs::path&)>& is_result = {}) const;

 private:
  fs::path folder_, staging_;
  bool is_new_;
  int descriptor_ = -1;
};

}  // namespace varclock
