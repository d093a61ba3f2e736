// The place that this header had in release 0.1.
#pragma once

#include "host/model/conditional/learned_file.hpp"

namespace varclock {

// False too for a file that is no model at all.
inline bool holds_learned_model(const fs::path& path) {
  if (std::error_code ignored; !fs::is_regular_file(path == "-" ? "/dev/stdin" : path, ignored)) return false;
  try {
    std::ifstream stream = open_input(path);
    return ModelFile(stream, path.string()).kind() == "learned";
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace varclock
