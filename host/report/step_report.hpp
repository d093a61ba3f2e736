// The tables, the plot and the files of `tracks`.
#pragma once

#include "host/formats/output_folder.hpp"
#include "host/formats/result_table.hpp"
#include "host/services/steps.hpp"

namespace varclock {

ResultTable variance_table(const TrackSteps& steps);
Figure steps_figure(const TrackSteps& steps);
// With a last column "track".
Samples with_track_column(const Samples& steps);

class StepFiles {
 public:
  explicit StepFiles(Options& options);

  // Before the tracks are read, so that none of them is an output.
  void prepare(TracksRequest& request);
  void write_lag(Index lag, const Samples& steps);
  void finish(const Context& context, const TrackSteps& steps, const TracksRequest& request);
  // What was found, and the command that comes next.
  std::string sentence(const TrackSteps& steps) const;

  std::string folder, steps_out;

 private:
  void write_steps(const std::string& name, const Samples& steps);
  std::string train_command(const TrackSteps& steps) const;

  Options& options_;
  std::string plot_;
  bool with_tracks_ = false;
  std::unique_ptr<OutputFolder> results_;
};

}  // namespace varclock
