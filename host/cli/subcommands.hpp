// Each parses its options, calls one service, and shows the result.
#pragma once

#include "host/cli/command.hpp"

namespace varclock::cli {

// Runs the one that the first word names.
void dispatch(Arguments arguments);

// One use of a subcommand.
class Call : public Command {
 public:
  Call(const std::string& verb, const std::string& summary, const std::string& example, Arguments arguments)
      : Command("varclock " + verb, summary, "varclock " + verb + " " + example), arguments_(arguments) {}

  // After the other options are declared.
  void start();
  // The same, for a command that takes a model.
  SharedModel start_with_model();
  void parse_alone() { parse(arguments_); }
  const DeviceOptions& run() const { return *run_; }

  Engine engine{console_context()};

 private:
  Arguments arguments_;
  std::unique_ptr<DeviceOptions> run_;
};

// model_commands.cpp
void train_command(Call& call);
void learn_command(Call& call);
void sample_command(Call& call);
void moments_command(Call& call);
void logp_command(Call& call);
void transport_command(Call& call);
void infer_command(Call& call);
void validate_command(Call& call);
void info_command(Call& call);
// function_commands.cpp
void cdf_command(Call& call);
void probabilities_command(Call& call);
void quantile_command(Call& call);
void score_command(Call& call);
// path_commands.cpp
void learn_paths_command(Call& call);
void paths_command(Call& call);
// data_commands.cpp
void tracks_command(Call& call);
void field_command(Call& call);
void trace_command(Call& call);
// doctor.cpp
void doctor_command(Call& call);

}  // namespace varclock::cli
