// Models of whole paths: learning one, drawing from it, and the density of tracks.
#pragma once

#include "host/formats/result_table.hpp"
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
  std::vector<std::string> names, given, categories, bounds;
  std::string out, returns = "auto";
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

struct DrawnPath {
  std::span<const double> positions;  // [frame][axis]
  Index source = 0;                   // which of the given tracks it continues
  double track = 0, frame = 0;        // of its first spot
};

using PathSink = std::function<void(const DrawnPath&)>;

// `open` gets the shape of the whole, but for the axes: (paths, frames), or (tracks, paths, frames) for a
// forecast. It also gets what is known of those tracks. A forecast on the Earth is in km from its last spot.
Answer<std::vector<Index>> paths(
    Engine& engine, const SharedModel& model, const PathsRequest& request,
    const std::function<PathSink(const std::vector<Index>&, const TrackSource&)>& open);

// Read for a model of paths, with its warnings.
ModelTracks checked_tracks(Engine& engine, const SharedModel& model, const ModelOptions& conditions,
                           const TrackOptions& reading, std::span<const std::string> names);

struct TrackDensities {
  std::vector<double> logs;  // of each track's steps, given its start
  std::vector<TrackName> names;

  ResultTable table() const;
};

// A gap that is longer than the memory, or is no whole number of frames, is a new start.
Answer<TrackDensities> logp(Engine& engine, const ModelTracks& read);

}  // namespace varclock
