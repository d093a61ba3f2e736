// New paths from a path model.
#pragma once

#include "host/model/paths/placed_paths.hpp"
#include "kernels/backend.hpp"

namespace varclock {

inline constexpr Index kMaxPathLength = 1'000'000;

struct PathOrder {
  Index count, length;
  std::uint64_t seed = 0;
  Index first = 0;                 // the first path's number, which fixes its noise
  std::vector<Place> starts = {};  // for positions that are conditions; the paths take them in turn
};

// The model must outlive this.
class PathDrawer {
 public:
  // Gets one path's steps, [step][axis], or its positions from the first.
  using Sink = std::function<void(std::span<const double>)>;

  PathDrawer(const PathModel& model, Backend& backend);

  // In chunks of bounded size, as [path][step][axis], about the drift and in the process's units.
  void standard_steps(const PlacedPaths& placed, const PathState& state, const PathOrder& order,
                      const std::function<void(Index count, std::span<const float> steps)>& take);
  // The model's own steps, which are those of freed_steps(). They continue `past`, one of the runs of
  // `tracks`.
  void steps(const TrackRuns& tracks, const TrackRun& past, const PathOrder& order, const Sink& take);

  // Positions. They start as `start` does, unless the model is confined.
  void new_paths(const TrackRun& start, const PathOrder& order, const Sink& take);
  // Positions, from the last spot of each track in turn. The order's count is for each.
  void forecasts(const TrackRuns& tracks, PathOrder order, const Sink& take);
  // Adds new ones to `drawn`, each as a track.
  void add_paths(const TrackRun& start, const PathOrder& order, TrackRuns& drawn);

 private:
  const PlacedPaths& placed_at(const Place& place);

  const PathModel& model_;
  const Context& context_;
  std::unique_ptr<Rollout> rollout_;
  std::unique_ptr<PlacedPaths> placed_;  // the last one, which the next track often shares
};

}  // namespace varclock
