// The library for a program that wants its messages on the console. Link varclock::varclock.
#pragma once

#include <varclock/varclock.hpp>

#include "host/cli/console.hpp"

namespace varclock {

// Its notes, warnings and progress go to standard error. Other calls take console_context() for the same.
inline std::unique_ptr<Backend> open_backend(const std::string& device = "auto") {
  return open_backend(console_context(), {device});
}

}  // namespace varclock
