// The options that name observed rows for a trained model.
#pragma once

#include "host/analysis/snapshot_likelihood.hpp"
#include "host/cli/command.hpp"
#include "host/formats/table.hpp"

namespace varclock::cli {

class DataOptions {
 public:
  // --data FILE, or with `snapshots` one or more --snapshot T=FILE.
  DataOptions(Command& command, bool snapshots);

  Samples read(const Model& model, double time) const;
  // None of the files may be an output.
  std::vector<Snapshot> read_snapshots(const Model& model, std::span<const fs::path> outputs) const;
  const std::string& file() const { return file_; }

 private:
  std::string file_, groups_, weights_;
  std::vector<std::string> snapshots_, columns_;
  TableOptions table_;
};

}  // namespace varclock::cli
