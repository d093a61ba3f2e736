// Learning a path model from tracks: the Gaussian process, the network, and then the law again.
#pragma once

#include "host/tracks/track_runs.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct PathModel;

struct PathLearnOptions {
  int memory = 64;  // in frames; the tracks may allow less
  std::uint64_t seed = 0;
  Index most_steps = 30'000;
  // In place of the measured law: the variance at each lag from 1, for each axis.
  std::vector<std::vector<double>> law = {};
  std::vector<std::pair<double, double>> bounds = {};  // of each axis, or empty
  bool may_return = true;                              // to a mean, if the law saturates
};

PathModel learn_paths(const TrackRuns& tracks, const PathLearnOptions& options, Backend& backend);

}  // namespace varclock
