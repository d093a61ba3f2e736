// Which steps judge a path model's network, and so are not trained on.
#pragma once

#include "host/tracks/track_runs.hpp"
#include "kernels/math/random.hpp"

namespace varclock {

inline constexpr Index kHeldOutShare = 10;

// The step numbers of Purpose::kPathTraining.
enum PathStream : Index { kHeldOutChoice, kRestarts, kKeptRows, kFirstBatch };

inline math::Words path_words(std::uint64_t seed, Index stream, std::uint64_t index) {
  return math::Stream<>(seed, math::Purpose::kPathTraining, stream, static_cast<Index>(index)).next();
}

struct StepSplit {
  std::vector<bool> held_out;  // of each step
  Index distinct;              // steps, where tracks that overlap count theirs once
};

// A tenth of the tracks are held out. Where they are few or overlap, as windows of one record do, a tenth of
// the steps are, each wherever it occurs.
StepSplit split_steps(const TrackRuns& tracks, std::uint64_t seed);

}  // namespace varclock
