// Whether tracks could be a model's paths. Sets of paths are drawn with the tracks' own lengths and
// conditions, and the tracks' largest departure among a few statistics is ranked among theirs (Barnard,
// 1963).
#pragma once

#include <string>

#include "host/tracks/track_runs.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct PathModel;

struct PathTest {
  static constexpr double kSignificance = 0.05;

  double p_value = 1;
  std::vector<std::string> faults = {};  // the worst of each kind that is beyond chance
  bool ages = false;

  bool fits() const { return p_value > kSignificance; }
};

PathTest test_paths(const PathModel& model, Backend& backend, const TrackRuns& tracks,
                    std::span<const Index> lags, std::uint64_t seed);

}  // namespace varclock
