// JSON that is safe on any input.
#pragma once

#include <nlohmann/json.hpp>
#include <string>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {

// Bytes that are not UTF-8, as a file name may hold, are replaced.
template <class Json>
std::string json_text(const Json& value, int indent = -1) {
  return value.dump(indent, ' ', false, nlohmann::json::error_handler_t::replace);
}

inline nlohmann::json parse_json(const std::string& text) {
  return nlohmann::json::parse(text, [](int depth, nlohmann::json::parse_event_t, const nlohmann::json&) {
    if (depth > 16) throw InputError("JSON is nested too deeply");
    return true;
  });
}

inline Index json_integer(const nlohmann::json& value, Index low, Index high) {
  if (value.is_number_integer() && value.get<Index>() >= low && value.get<Index>() <= high)
    return value.get<Index>();
  throw InputError("a count is not a whole number from {} to {}", low, high);
}

}  // namespace varclock
