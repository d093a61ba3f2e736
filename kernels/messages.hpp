// How a message names an option, so that each front end can show it in its own form.
//
//   in the source       on the command line   in Python
//   ⟦max-lag⟧           --max-lag             max_lag=
//   ⟦kernel=similar⟧    --kernel similar      kernel="similar"
//   ⟦resume!⟧           --resume              resume=True
#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>
#include <string_view>

namespace varclock {

enum class Spelling { kFlags, kKeywords };

inline std::string python_value(std::string_view value) {
  if (value == "yes" || value == "no") return value == "yes" ? "True" : "False";
  if (const std::size_t equals = value.rfind('='); equals != std::string_view::npos)
    return std::string("{")
        .append(python_value(value.substr(0, equals)))
        .append(": ")
        .append(python_value(value.substr(equals + 1)))
        .append("}");
  const bool is_number = value.find_first_not_of("0123456789.e+-") == std::string_view::npos &&
                         value.find_first_of("0123456789") != std::string_view::npos;
  return is_number ? std::string(value) : std::string("\"").append(value).append("\"");
}

inline std::string spelled_option(std::string_view option, Spelling spelling) {
  const std::size_t end = std::min(option.find_first_of("=!"), option.size());
  std::string name(option.substr(0, end));
  const bool is_switch = option.substr(end) == "!";
  const std::string_view value = option.substr(std::min(end + 1, option.size()));
  if (spelling == Spelling::kFlags)
    return std::string(name.size() == 1 ? "-" : "--")
        .append(name)
        .append(value.empty() ? "" : " ")
        .append(value);
  std::replace(name.begin(), name.end(), '-', '_');
  if (name == "snapshot") name += 's';  // one keyword holds all that the flag repeats
  return name.append("=").append(is_switch ? "True" : value.empty() ? "" : python_value(value));
}

inline std::string spelled(std::string_view message, Spelling spelling) {
  constexpr std::string_view kOpen = "⟦";
  constexpr std::string_view kClose = "⟧";
  std::string text;
  while (true) {
    const std::size_t open = message.find(kOpen);
    const std::size_t close = message.find(kClose, open);
    if (close == std::string_view::npos) return text.append(message);
    text.append(message.substr(0, open));
    text += spelled_option(message.substr(open + kOpen.size(), close - open - kOpen.size()), spelling);
    message.remove_prefix(close + kClose.size());
  }
}

// what() names options as flags.
class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& message)
      : std::runtime_error(spelled(message, Spelling::kFlags)), marked_(message) {}

  // With its options still marked: for another spelling, or to be part of another message.
  const char* marked() const { return marked_.what(); }

 private:
  std::runtime_error marked_;  // unlike a string, it is copied without throwing
};

}  // namespace varclock
