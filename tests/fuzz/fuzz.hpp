// What the fuzzers share. A parser may refuse its input with InputError; anything else is a finding.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

#include "host/base/error.hpp"

namespace varclock::fuzz {

inline void require(bool condition) {
  if (!condition) std::abort();
}

template <class Parse>
int attempt(const std::uint8_t* data, std::size_t size, Parse parse) {
  try {
    parse(std::string(reinterpret_cast<const char*>(data), size));
  } catch (const InputError& error) {
    require(error.what()[0] != '\0');
  }
  return 0;
}

}  // namespace varclock::fuzz
