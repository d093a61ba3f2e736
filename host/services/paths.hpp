// Models of whole paths: learning one, drawing from it, and the density of tracks.
#pragma once

#include "host/model/paths/path_learning.hpp"
#include "host/services/law_options.hpp"
#include "host/services/loss_curve.hpp"
#include "host/services/track_options.hpp"

namespace varclock {

struct LearnPathsRequest {
  explicit LearnPathsRequest(Options& declared);

  const Options& options;
  LossCurveOption curve;
  TrackOptions reading;
  LawOptions law;
  std::vector<std::string> names, given, categories;
  std::string out;
  PathLearnOptions learning;
};

struct LearnedPaths {
  SharedModel model;
  TrackRuns tracks;
};

// Saves it, if --out is given.
Answer<LearnedPaths> learn_paths(Engine& engine, const LearnPathsRequest& request);

struct PathsRequest {
  explicit PathsRequest(Options& declared);

  const Options& options;
  ModelOptions model;
  Index count = 0, length = 0;
  std::vector<std::string> pasts;
  TrackOptions reading;
};

// Gets each path's positions, [frame][axis], with the spot that it starts from.
using PathSink = std::function<void(std::span<const double> positions, const TrackRun& start)>;

// `open` gets the shape of the whole, but for the axes: (paths, frames), or (tracks, paths, frames) for a
// forecast.
Answer<std::vector<Index>> paths(Engine& engine, const SharedModel& model, const PathsRequest& request,
                                 const std::function<PathSink(const std::vector<Index>&)>& open);

// Read for a model of paths, with its warnings.
TrackRuns checked_tracks(Engine& engine, const SharedModel& model, const ModelOptions& conditions,
                         const TrackOptions& reading, std::span<const std::string> names);

// Of each track's steps, given its start. After a gap it starts afresh.
Answer<std::vector<double>> logp(Engine& engine, const SharedModel& model, const TrackRuns& tracks);

}  // namespace varclock
