// Runs another program directly, with no shell to interpret its arguments.
#pragma once

#include <string>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

struct ProcessResult {
  int status;  // 128 + the signal, if one ended it
  std::string output, errors;
};

bool is_on_path(const std::string& program);
ProcessResult run_process(std::vector<std::string> arguments, const fs::path& folder = ".");

}  // namespace varclock
