// Groups of options that several commands take. Each adds itself to a command, and is read after parsing.
#pragma once

#include <memory>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/formats/table.hpp"
#include "host/model/open_backend.hpp"
#include "host/model/scheduled/model_flow.hpp"

namespace varclock::cli {

struct RunOptions {
  explicit RunOptions(Command& command);
  // The console, with --threads.
  Context context() const;
  DeviceChoice choice() const { return {device, precision == "tf32", rank, simd, kernels == "fused"}; }
  // Applies --quiet.
  void apply() const;
  // The same, for a command whose work is all on the host.
  void apply_without_device() const;
  // The same, then opens the device.
  std::unique_ptr<Backend> start() const;
  void warn_of_seed_unless(bool is_random) const;

  std::uint64_t seed = 0;
  int threads = 0;
  std::string device = "auto";
  std::string precision = "fp32";
  std::string kernels = "fused";
  std::optional<std::string> simd;
  bool quiet = false;
  int rank = 0;  // among the processes on this node, which take its GPUs in turn

 private:
  const Command& command_;
};

void add_table_options(Command& command, TableOptions& options);
void add_flow_options(Command& command, FlowOptions& options, const std::string& solvers);
// Checks the name at once.
void add_plot_option(Command& command, std::string& path, const std::string& what);

// Warns if the model's training is unfinished, and refuses an output that would replace it.
Model open_model(const std::string& path, const std::string& output = "");

}  // namespace varclock::cli
