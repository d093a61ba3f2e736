// The error that means "the input is at fault". The command line turns it into exit status 2.
#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <utility>

#include "kernels/messages.hpp"

namespace varclock {

class InputError : public Error {
 public:
  template <class... Args>
  explicit InputError(fmt::format_string<Args...> message, Args&&... args)
      : Error(fmt::format(message, std::forward<Args>(args)...)) {}
};

}  // namespace varclock
