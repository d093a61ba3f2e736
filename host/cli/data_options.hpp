// The options that name observed rows.
#pragma once

#include "host/cli/learned_options.hpp"
#include "host/formats/conditioned_files.hpp"
#include "host/inference/snapshot_likelihood.hpp"

namespace varclock::cli {

class DataOptions {
 public:
  // One --data FILE, or with `snapshots` any number of those and of --snapshot T=FILE.
  DataOptions(Command& command, bool snapshots);

  // None of the files may be an output.
  void check_outputs(std::span<const fs::path> outputs) const;

  Samples read(const Model& model, double time) const;
  std::vector<Snapshot> read_snapshots(const Model& model) const;

  // All files together. A snapshot's time is the condition `clock`; `choice` lacks only what these options
  // give.
  ConditionedRows read_all(RowChoice choice, const GivenConditions& given, const std::string& clock,
                           std::span<const std::string> unknown = {}) const;
  // The same for a model, with a warning of conditions outside its range.
  ConditionedRows read(const LearnedModel& model, const GivenConditions& given,
                       std::span<const std::string> unknown = {}) const;

  // Adds the options of a detector, which snapshots then carry.
  void take_detector(Command& command);
  // Leaves the rows that the detector saw.
  Response apply_detector(ConditionedRows& rows) const;

  bool has_snapshots() const { return !snapshots_.empty(); }
  const TableOptions& table() const { return table_; }

 private:
  struct File {
    std::string path;
    std::optional<double> time;
  };
  std::vector<File> files() const;

  bool keeps_all_rows_;
  std::string groups_, weights_;
  std::vector<std::string> files_, snapshots_, columns_;
  TableOptions table_;
  ResponseOptions detector_;
};

}  // namespace varclock::cli
