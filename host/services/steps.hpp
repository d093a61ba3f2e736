// From particle tracks to their displacements, and the moments of those against the lag.
#pragma once

#include "host/services/engine.hpp"
#include "host/services/track_options.hpp"

namespace varclock {

struct TracksRequest {
  explicit TracksRequest(Options& declared);

  // In frames, rising.
  std::vector<Index> lags() const;

  const Options& options;
  TrackOptions reading;
  std::vector<std::string> names, listed_lags;
  Index max_lag = 16;
  bool is_for_learning = false;  // a learned model follows a drift and unequal axes, so those need no warning
};

struct TrackSteps {
  TrackSet tracks;
  Samples entrance;  // the steps of one frame
  double interval;
  std::vector<Index> lags = {}, pairs = {};            // as far as there are pairs
  MomentTable moments = {};                            // [lag][axis], with the variance of the SurvivorLaw
  std::vector<std::vector<double>> mean_squares = {};  // [lag][axis], of all pairs as they are

  // "x" for the column "dx".
  std::string axis(int j) const { return entrance.columns[j].substr(1); }
};

// `visit` gets the displacements at each lag, which are not kept.
Answer<TrackSteps> tracks(Engine& engine, const TracksRequest& request,
                          const std::function<void(Index lag, const Samples&)>& visit);

}  // namespace varclock
