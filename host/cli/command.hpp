// A command's options, from its arguments and its --config file. CLI11 stays behind this header because it is
// slow to compile.
#pragma once

#include "host/cli/console.hpp"
#include "host/services/engine.hpp"

namespace varclock::cli {

using Arguments = std::span<const std::string>;

class Command : public Options {
 public:
  Command(std::string name, std::string summary, std::string example, Context context = console_context())
      : Options(std::move(context)),
        name_(std::move(name)),
        summary_(std::move(summary)),
        example_(std::move(example)) {}

  // Throws InputError, or HelpShown. Unless it `is_whole`, a required option may come from elsewhere.
  void parse(Arguments arguments, bool is_whole = true);
  // As typed, for a manifest.
  const std::string& line() const { return line_; }

 private:
  std::string name_, summary_, example_, line_;
};

// For a program that opens its own back end, with the console as its context.
struct RunOptions : DeviceOptions {
  using DeviceOptions::DeviceOptions;

  Context context() const { return with_threads(console_context()); }
  std::unique_ptr<Backend> start() const {
    set_quiet(quiet);
    return open(context());
  }
};

struct HelpShown {};

// Runs a program's body, and turns its errors into a message and an exit status.
int run_main(int argc, char** argv, const std::function<void(Arguments)>& body);

}  // namespace varclock::cli
