// The options of one command, from its arguments and its --config file. CLI11 stays behind this header
// because it is slow to compile.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kernels/math/portable.hpp"

namespace varclock::cli {

using Arguments = std::span<const std::string>;

class Command {
 public:
  Command(const std::string& name, const std::string& summary, const std::string& example);
  ~Command();
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;

  struct Option {
    std::string name;   // without dashes, a positional argument
    std::string value;  // what the help calls its value
    std::string help;
    bool required = false;
  };

  // The heading under which the help lists the options that follow.
  void group(const std::string& heading);
  void flag(const std::string& name, const std::string& help, bool& target);
  void custom(const Option& option, const std::function<void(const std::string&)>& take);
  void text(const Option& option, std::string& target);
  // May be given many times.
  void repeated(const Option& option, std::vector<std::string>& target);
  // The same, and it takes every word up to the next option.
  void several(const Option& option, std::vector<std::string>& target);
  // Separated by commas.
  void list(const Option& option, std::vector<std::string>& target);
  void numbers(const Option& option, std::vector<double>& target);
  // The value must be one of the words in option.value, such as "fast|paper".
  void choice(const Option& option, std::string& target);

  template <class Target>
  void number(const Option& option, Target& target) {
    real(option, false, [&target](double value) { target = value; });
  }
  template <class Target>
  void positive(const Option& option, Target& target) {
    real(option, true, [&target](double value) { target = value; });
  }
  template <class Target>
  void integer(const Option& option, Target& target, Index low, Index high) {
    whole(option, low, high, [&target](Index value) { target = value; });
  }

  // Throws InputError, or HelpShown.
  void parse(Arguments arguments);
  bool given(const std::string& name) const;
  // Whether it takes such an option at all.
  bool has(const std::string& name) const;
  // An option that is given and not followed would leave a result that was not asked for, so it is an error.
  void refuse_unless(bool applies, std::initializer_list<const char*> options,
                     const std::string& needed) const;
  // For options that cannot change the result, such as a seed where nothing is random. Scripts pass those to
  // every command, so they get a warning.
  void warn_unless(bool applies, std::initializer_list<const char*> options, const std::string& reason) const;
  // As typed, for a manifest.
  const std::string& line() const;

 private:
  void real(const Option& option, bool must_be_positive, const std::function<void(double)>& take);
  void whole(const Option& option, Index low, Index high, const std::function<void(Index)>& take);
  void add(const Option& option, const std::function<void(const std::vector<std::string>&)>& take);

  struct Parser;
  std::unique_ptr<Parser> parser_;
};

struct HelpShown {};

// Runs a program's body, and turns its errors into a message and an exit status.
int run_main(int argc, char** argv, const std::function<void(Arguments)>& body);

}  // namespace varclock::cli
